"""For each problem: data, solution, checker, file formats and generator."""
