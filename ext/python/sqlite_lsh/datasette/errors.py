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


class NotPosted(Refusal):
    status = 405


class Conflict(Refusal):
    status = 409


class Busy(Refusal):
    status = 503


def explain(error: Exception) -> str:
    if str(error) != "database is locked":
        return str(error)
    return (
        "The database is locked by other work. Try again, or put it in WAL mode so that reading "
        "and writing do not wait for each other."
    )
