from smq_core.compiling import compiled


def test_a_loop_compiles_where_there_is_nowhere_to_keep_it():
    scope = {}
    exec("def twice(x): return 2 * x", scope)  # Numba finds no folder for it, as in a read-only install with no home
    assert compiled(scope["twice"])(21) == 42
