"""From marginal correlations and LD to cross-products that one data set could have.

docs/summary-statistics.md gives the model, and the measurements behind the constants.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slabwise._core.errors import abridged
from slabwise._core.types import Floats, Names
from slabwise.data.conditional import THRESHOLD, Conditionals, Outlier, gross_discordance, reversal
from slabwise.data.ld import correlations, label, without_negative_eigenvalues

# These absorb the rounding of float64, of float32, and of six decimals.
_EXACT, *_ROUNDED = 1e-10, 1e-6, 1e-4
# What still disagrees under this much noise is not the sampling error of a reference panel.
_SUSPECT_RIDGE = 0.1
_MOST_SUSPECTS = 100
# So many outliers, each this far from its prediction, may be real effects that cancel.
_FEW, _MATERIAL = 6, 0.5
# The test sees a panel's error only where the LD leaves z no room; elsewhere it is larger.
_NOISE_FACTOR = 100
_USUAL_PANEL = 500
_MOST_NOISE = 10
# Among so many variants, some signed correlation is negative.
_MANY = 30


@dataclass
class Reconciled:
    """Cross-products for y'y = 1 and standardised columns."""

    xtx: Floats
    xty: Floats
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    suspects: list[Outlier] = field(default_factory=list)


def reconcile(
    r: Floats, ld: Any, n: int, n_reference: int | None, names: Names | None
) -> Reconciled:
    """Test the correlations `r` with the trait against the LD, and allow for what disagrees."""
    matrix, notes = correlations(ld, names)
    z = np.sqrt(n) * r
    attempts = (Conditionals.factorise(matrix, z, ridge) for ridge in (_EXACT, *_ROUNDED))
    if (test := next(filter(None, attempts), None)) is None:
        matrix, repair = without_negative_eigenvalues(matrix, names)
        notes.append(repair)
        test = _at(matrix, z, _ROUNDED[0])
    out = Reconciled(matrix, r, notes)

    first_ridge, possible = test.ridge, test.explained <= n * (1 + 1e-8)
    test, out.suspects = _find_suspects(matrix, test, possible)
    mismatched = test.ridge > first_ridge
    if out.suspects:
        out.warnings.append(_about_suspects(out.suspects, matrix, names, may_cancel=not mismatched))
    explained = test.explained
    # A panel's errors add to what is explained, by a few units a variant.
    impossible = explained > 1.01 * n + (THRESHOLD**2 * len(z) if test.ridge > _EXACT else 0)

    if mismatched or not possible or n_reference:
        # Left as signal, gross errors would fill the model with effects that cancel.
        gross = sum((o.z - o.expected) ** 2 for o in out.suspects) / _MOST_SUSPECTS
        noise = max(min(1, _NOISE_FACTOR * test.ridge), gross * mismatched)
        peak = float(np.max(z**2))
        spread = peak / n_reference if n_reference else min(1, noise, peak / _USUAL_PANEL)
        del test
        impossible |= _allow_for_noise(out, z, n, noise, 1 + spread) > _MOST_NOISE
    elif test.ridge > _EXACT:
        _add_ridge(out, test.ridge)
    if impossible and not out.suspects:
        out.warnings.append(
            f"the result is unreliable: with this LD the z-scores explain {explained / n:.0%} of "
            "the trait's variance. Check n, and that the LD is of the same variants and alleles"
        )
    return out


def _find_suspects(
    ld: Floats, test: Conditionals, possible: bool
) -> tuple[Conditionals, list[Outlier]]:
    """Also the test at the ridge that the other variants need. `possible` is for one data set."""
    suspects = test.outliers(_FEW + 1) if possible else []
    if not (0 < len(suspects) <= _FEW and all(abs(o.z - o.expected) > _MATERIAL for o in suspects)):
        while (worst := test.worst()) > THRESHOLD and test.ridge < _SUSPECT_RIDGE:
            # Where the LD is singular, the discordance falls with the root of the ridge.
            step = max(2, (1.25 * worst / THRESHOLD) ** 2)
            test = _at(ld, test.z, min(_SUSPECT_RIDGE, step * test.ridge))
        suspects = test.outliers(_MOST_SUSPECTS, gross_discordance) if worst > THRESHOLD else []
    # In weak LD one reversed sign could be a real effect, but many could not.
    many = test.outliers(_MOST_SUSPECTS, reversal)
    return test, many if len(many) > max(_FEW, len(suspects)) else suspects


def _at(ld: Floats, z: Floats, ridge: float) -> Conditionals:
    """For LD that a smaller ridge, or a repair, has shown to be positive definite."""
    test = Conditionals.factorise(ld, z, ridge)
    assert test is not None
    return test


def _add_ridge(out: Reconciled, ridge: float) -> None:
    """Duplicates stay duplicates, which some methods rely on."""
    ld = out.xtx
    first = ((ld >= 1) | (ld <= -1)).argmax(axis=1)
    (copies,) = np.nonzero(first != np.arange(len(ld)))
    originals, signs = first[copies], np.sign(ld[copies, first[copies]])
    np.fill_diagonal(ld, 1 + ridge)
    ld[copies] = ld[originals] * signs[:, None]
    ld[:, copies] = ld[:, originals] * signs
    out.xty[copies] = out.xty[originals] * signs
    out.notes.append(f"{ridge:g} was added to the LD matrix's diagonal, to absorb its rounding")


def _allow_for_noise(out: Reconciled, z: Floats, n: int, noise: float, inflation: float) -> float:
    """Give `out` the likelihood of z ~ N(R effects, inflation (R + noise I)).

    With W the inverse of that covariance, it is the likelihood of X'X = R W R and X'y = R W z.
    Unlike shrinking R, this leaves what an effect predicts unchanged, and duplicates identical.
    Returns the noise, which is raised if z would explain more than the trait.
    """
    model = _at(out.xtx, z, noise)
    while (excess := model.explained / inflation / n) > 1:
        noise = max(noise * max(3, excess), min(excess - 1, 1) / 10)
        model = _at(out.xtx, z, noise)
    # As the products of whitened rows, so that rounding cannot make them inconsistent.
    rows = model.solve(out.xtx.T)
    rows /= np.sqrt(inflation)
    out.xtx, out.xty = rows.T @ rows, model.solve(z) @ rows / np.sqrt(inflation * n)
    out.notes.append(
        f"to allow for rounding or sampling error in the LD, the z-scores were given extra noise "
        f"of variance {noise:.2g}"
        + (f", and their covariance was multiplied by {inflation:.2f}" if inflation > 1.005 else "")
    )
    return noise


def _about_suspects(found: list[Outlier], ld: Floats, names: Names | None, may_cancel: bool) -> str:
    listed = [f"{label(o.index, names)} (z {o.z:.1f}, expected {o.expected:.1f})" for o in found]
    count = f"{len(found)}{' or more' * (len(found) >= _MOST_SUSPECTS)} of {len(ld)}"
    if len(ld) > _MANY and ld.min() >= 0:
        advice = "The LD has no negative value: check that it holds r, not r squared"
    elif len(found) > _FEW:
        advice = "Check that the LD is of the same population, alleles and order of variants"
    else:
        advice = "Check their alleles, or leave them out"
    if may_cancel:
        advice += ". If the LD is the study's own, they may instead be effects that nearly cancel"
    return (
        f"the result is unreliable: the z-scores disagree with the LD at {count} variants: "
        f"{abridged(listed)}. {advice}"
    )
