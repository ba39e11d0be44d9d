"""The three things that every way from a problem to a matrix is made of.

An `Estimator` is a model with its hyperparameters. Its `fit` gives a `Fitted`: the matrix, and what made it. A
`Transform` rewrites a problem, and maps the fit of the new problem back. An estimator may hold others:

    MultiStage(GivenRadius(0.2), schedule)                            Algorithm 1 of the paper
    Refit(MultiStage(GivenRadius(0.2), schedule))                     then least squares at its rank
    Transformed(Standardize("columns", "columns"), GaussianEM(0.01))  EM imputation
    Transformed(PlusDiagonal(), Refit(MultiStage(...)))               a factor model of correlations
    Search(paths)                                                     the best of many on held-out cells

To repeat a choice on other data is to call `fit` on the same object.
"""
