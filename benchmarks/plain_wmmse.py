"""The warm climb of `sum_rate` in plain numpy, to time beside the compiled one. It serves every SU."""

import numpy as np

from simulator.precoder import Solution


class PlainWmmse:
    """The notation is that of `crbeam_plugin.solvers.rates.wmmse`."""

    state = None

    def solve(self, problem):
        cap, alpha = problem.max_power, problem.su_weight
        h = (problem.su_channels * np.sqrt(cap / problem.noise_power)[:, None]).T
        g = problem.pu_channels * np.sqrt(cap / problem.interference_limit)[:, None]
        limits = np.concatenate([np.eye(len(h))[None], g[:, :, None] * g[:, None].conj()])
        signal, clutter, mu = self.state or ((np.abs(h) ** 2).sum(axis=0), np.ones(len(alpha)), np.ones(len(limits)))
        rate, boldness, beams = 0.0, 1.0, None
        for _ in range(200):
            total = signal + clutter
            d = alpha * signal / (clutter * total)
            e = d * (clutter / total) ** boldness
            new, new_mu = _maximise_model(h, limits, mu, (alpha / total + e) * np.sqrt(signal), d, e)
            heard = np.abs(h.conj().T @ new) ** 2
            own, rest = heard.diagonal(), 1 + heard.sum(axis=1) - heard.diagonal()
            gain = alpha @ np.log1p(own / rest) - rate
            if gain > 0:
                rate, beams, signal, clutter, mu = rate + gain, new, own, rest, new_mu
            if abs(gain) < 1e-5 * rate or (gain <= 0 and boldness == 0):
                break
            boldness = min(boldness + 0.25, 1.0) if gain > 0 else max(boldness - 0.5, 0.0)
        self.state = signal, clutter, mu
        return Solution("suboptimal", np.sqrt(cap) * beams)


def _maximise_model(h, limits, mu, c, d, e):
    received, value, start, step = (h * d) @ h.conj().T, np.inf, mu, 0.0
    for _ in range(100):
        inverse = np.linalg.inv(received + np.einsum("m,mab->ab", mu, limits))
        x = inverse @ h
        gains, pushes = (h.conj() * x).real.sum(axis=0), limits @ x
        divisor = 1 - (d - e) * gains
        beta, usage = c / divisor, (x.conj() * pushes).real.sum(axis=1)
        used, reached = usage @ beta**2, (c * beta) @ gains + mu.sum()
        if reached > value * (1 + 1e-12):
            step /= 3
        elif max(used.max() - 1, 0) + mu @ np.maximum(1 - used, 0) / mu.sum() < 1e-4:
            break
        else:
            hessian = np.einsum("mak,nak->mn", pushes.conj() * beta**2, inverse @ pushes).real
            hessian = 2 * (hessian + (usage * beta**2 * (d - e) / divisor) @ usage.T)
            pull = np.where(used > 1, 2 * used * (np.sqrt(used) - 1), used - 1)
            free, step = pull > -mu * hessian.diagonal(), -mu
            step[free] = np.linalg.solve(hessian[free][:, free], pull[free] - hessian[free][:, ~free] @ step[~free])
            value, start, step = reached, mu, np.maximum(step, mu / 30 - mu)
        mu = start + step
    return x * beta / np.sqrt(used.max()), mu
