"""The two-machine flow shop with maintenance: data, checker and files."""
