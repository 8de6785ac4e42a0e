"""What a page reports in words."""


class Refusal(Exception):
    status = 400


class TimedOut(Refusal):
    pass


class NeedsBound(Refusal):
    """Not a mistake on a page with a form, which asks for the bound."""


class Denied(Refusal):
    status = 403


class Missing(Refusal):
    status = 404


class TooLarge(Refusal):
    status = 413
