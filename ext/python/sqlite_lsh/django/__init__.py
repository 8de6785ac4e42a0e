"""A Django app: add "sqlite_lsh.django" to INSTALLED_APPS."""
