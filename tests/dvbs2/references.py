"""Plain versions of the kernels, in double precision and with no approximation but the method's own."""

import numpy as np
from scipy.special import logsumexp, softmax


def sum_product(layers, llrs, iterations):
    """`layers` are arrays with a row of bits for each check; -1 is no bit. Returns the extrinsic LLRs."""
    totals, messages = np.append(-llrs.astype(float), 1e3), [np.zeros(layer.shape) for layer in layers]
    for _ in range(iterations):
        for layer, old in zip(layers, messages, strict=True):
            halves = np.tanh((totals[layer] - old) / 2)
            others = np.stack([np.delete(halves, edge, axis=1).prod(axis=1) for edge in range(layer.shape[1])], axis=1)
            new = 2 * np.arctanh(others.clip(-1 + 1e-12, 1 - 1e-12))
            np.add.at(totals, layer, new - old)
            old[:] = new
    return -totals[:-1] - llrs


def shortened_bcjr(matched, overlaps, points, priors):
    """Steps 1 to 3 of soft_detector.h, for noise of variance 1. Each symbol has an array of points and of priors."""
    bits = [
        np.arange(each.size)[:, None] >> np.arange(llrs.size)[::-1] & 1
        for each, llrs in zip(points, priors, strict=True)
    ]
    logs = [labels @ llrs for labels, llrs in zip(bits, priors, strict=True)]
    means = np.array([softmax(log) @ each for log, each in zip(logs, points, strict=True)])
    deviations = [each - mean for each, mean in zip(points, means, strict=True)]
    variances = np.array([softmax(log) @ abs(each) ** 2 for log, each in zip(logs, deviations, strict=True)]) + 2e-3

    covariance = np.linalg.inv(overlaps + np.diag(1 / variances))
    chain = np.diag(-1 / np.diag(covariance))
    chain[0, 0] = chain[-1, -1] = 0
    for k in range(means.size - 1):
        chain[k : k + 2, k : k + 2] += np.linalg.inv(covariance[k : k + 2, k : k + 2])
    pulls, channel = chain @ covariance @ (matched - overlaps @ means), chain - np.diag(1 / variances)

    own = [
        logs[k] + 2 * (pulls[k] * each.conj()).real - channel[k, k].real * abs(each) ** 2
        for k, each in enumerate(deviations)
    ]
    branches = [
        -2 * (channel[k, k + 1] * np.outer(deviations[k].conj(), deviations[k + 1])).real for k in range(means.size - 1)
    ]
    forward, backward = [own[0]], [0 * own[-1]]
    for k, branch in enumerate(branches):
        forward.append(own[k + 1] + logsumexp(forward[-1][:, None] + branch, axis=0))
        backward.append(logsumexp(branches[-1 - k] + own[-1 - k] + backward[-1], axis=1))
    return [
        np.array([logsumexp((ahead + behind)[bit == 1]) - logsumexp((ahead + behind)[bit == 0]) for bit in labels.T])
        - llrs
        for ahead, behind, labels, llrs in zip(forward, reversed(backward), bits, priors, strict=True)
    ]
