"""The smq dashboard. Modules are loaded once and shared by all users: widgets and state are made in ``view.build``."""
