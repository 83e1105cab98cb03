"""The multiple-choice multidimensional knapsack: data, checker and files."""
