import numpy as np


def deviations(predictor, point):
    raise NotImplementedError


def misread_start(predictor, point, predicted, variances):
    return np.zeros((0, len(variances)))
