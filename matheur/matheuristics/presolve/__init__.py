"""A smaller model for the heuristics, and the way back to the user's variables.

Nothing here is trusted. Each solution is expanded and checked on the original matrix, and no bound
or proof comes from a presolved one. So a wrong reduction can cost solutions, but not correctness.

The reductions are among those of Achterberg, Bixby, Gu, Rothberg and Weninger (2020), Presolve
reductions in mixed integer programming, INFORMS Journal on Computing 32(2).
"""
