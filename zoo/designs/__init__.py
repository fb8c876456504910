"""A folder for each kind of data. `zoo.problem.design` says what each holds."""
