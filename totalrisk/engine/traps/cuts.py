"""Loads that are cut into branches or ranges: how far that is from the integral over the load."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from totalrisk.engine.execution.sampler import Sampler
from totalrisk.lowering.diagrams.diagram import LoweredDiagram, lower_diagram
from totalrisk.lowering.diagrams.load_cuts import Cut
from totalrisk.lowering.functions.instructions import hazard_program
from totalrisk.lowering.inputs.values import Inputs
from totalrisk.model.study.data import StudyData
from totalrisk_kernels.arrays.codes import Op
from totalrisk_kernels.arrays.component_plan import Floats
from totalrisk_kernels.functions.evaluation import levels_at

from .figures import FAR
from .trials import Trial

# A first fine cut, and a finer one if that finds an error: the paths that each aims at, and its most branches.
FIRST, SECOND = (2**15, 512), (2**20, 4096)
SUSPECT = 0.01
HELD = 0.002  # the change that is warned of, if the bounds of an automatic load are left out

_FEWEST = 64
_OUTSIDE = np.geomspace(1e-3, 1e4, 15)  # bounds beyond a hazard's ends, in spans of it


def _scores(count: int) -> Floats:
    """Normal scores from -4 to 7.5, closer together in the upper tail, where the probability falls faster."""
    return np.asarray(np.interp(np.linspace(0, 1, count), [0, 0.15, 0.35, 0.9, 1], [-4, 0, 2.5, 6, 7.5]))


def fine_bounds(study: StudyData, node: Any, cut: Cut, paths: int, effort: tuple[int, int]) -> Floats | None:
    """Finer bounds for an exceedance node, even in level and in normal score; None if its own cut is exact."""
    inputs = Inputs(study.functions, False, 0, 1)
    inputs.uncut = True
    hazards = [hazard_program(inputs, use, ("case", label)) for label, use in node._hazards().items()]
    if node.bounds is None and node.hazard is not None and not inputs.cut_hazards:
        return None
    values = Sampler(inputs, 1, True).at(0.5)
    count = int(np.clip(effort[0] * cut.room // paths, _FEWEST, effort[1]))
    found = np.empty((len(hazards), 1, max(count // 2 // len(hazards), _FEWEST // 2)))
    for hazard, out in zip(hazards, found, strict=True):
        levels_at(hazard, values, ndtr(-_scores(out.size)), out)
    # Probability can sit on a table's ends and on tied levels, so each gets a branch of its own.
    tables = [pair for hazard in hazards for pair in hazard[hazard["op"] == Op.TABLE][["at", "length"]].tolist()]
    knots = [values[0, at : at + size] for at, size in tables]
    atoms = np.concatenate([np.zeros(0), *(np.r_[x[0], x[1:][np.diff(x) == 0], x[-1]] for x in knots)])
    low, high = np.append(found, atoms).min(), np.append(found, atoms).max()
    own = np.linspace(cut.bounds[:-1], cut.bounds[1:], max(count // 2 // cut.bounds.size, 2) + 1)
    outside = np.r_[low - (high - low) * _OUTSIDE[:9], high + (high - low) * _OUTSIDE]
    return np.unique(np.concatenate([found, atoms, np.nextafter(atoms, np.inf), cut.bounds, own, outside], axis=None))


def uncut(study: StudyData, component: Any, node: Any) -> LoweredDiagram | None:
    """The diagram with an automatic load freed of its bounds and of any load ranges; None if it has neither."""
    inputs = Inputs(study.functions, False, 0, 1)
    for label, use in node._hazards().items():
        hazard_program(inputs, use, ("case", label))
    if node.bounds is None and not inputs.cut_hazards:
        return None
    return lower_diagram(study, component, False, 1, fine={node.name: np.zeros(0)})


def error(cut: Trial, fine: Trial) -> float:
    """The greatest relative error of a main figure of `cut` against `fine`. It is 1 for a figure that should be 0."""
    return float(np.nan_to_num(cut.figures.sizes(fine.base, cut.base), posinf=1).max())


def warnings(label: str, parts: str, cut: Trial, fine: Trial, advice: str, far: float = FAR) -> list[str]:
    change = cut.figures.change(cut.base, fine.base)
    text = f"{label}: its {parts} are far from the integral over the load, by which {change}{cut.basis}. {advice}"
    return [text] if max(error(cut, fine), change.size) >= far else []
