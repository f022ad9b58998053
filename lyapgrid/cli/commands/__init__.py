"""One module per command, with `add_arguments(parser)` and `run(args)`; its docstring is the help.

Heavy imports go inside `run`, so that `lyapgrid --help` stays instant.
"""
