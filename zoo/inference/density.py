"""A model's log density and gradient over one flat vector."""

import copy
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, Free, dial, double_precision
from zoo.errors import ZooError
from zoo.inference.bending import NO_BENDS, Bends
from zoo.inference.engine.lowering import evaluate
from zoo.inference.engine.support import Unsupported
from zoo.inference.results import LOG_LIKELIHOOD, LOG_PRIOR
from zoo.inference.routes import Graphs
from zoo.inference.routes.compiled import Compiled, Functions
from zoo.inference.routes.flattened import Flattened
from zoo.runtime.cache import cache_fault


class Density:
    """The log density over unconstrained coordinates, which are scaled to be of order one.

    Priors count with the weight `prior_weight`; at zero, this is the likelihood. The engine evaluates it or, where
    that cannot be trusted, PyTensor does. `notes` then says so.
    """

    @double_precision()
    def __init__(self, blueprint: Blueprint, backend: str = "auto") -> None:
        self.blueprint, model = blueprint, blueprint.model
        if not blueprint.free:
            raise ZooError("Every parameter is fixed, so there is nothing to fit. Give at least one a distribution.")
        self._sizes = [len(free.start) for free in blueprint.free]
        self._step = np.concatenate([free.step for free in blueprint.free])
        self.latent = np.repeat([free.latent for free in blueprint.free], self._sizes)
        self.parameters = np.repeat([free.parameter for free in blueprint.free], self._sizes)
        self.variables = np.repeat([free.variable.name for free in blueprint.free], self._sizes)
        self.size = sum(self._sizes)
        self.prior_weight = dial(1.0)

        priors = {free.variable for free in blueprint.free if not free.latent}
        variables = [*model.basic_RVs, *model.potentials]
        self._terms = {v: term.sum() for v, term in zip(variables, model.logp(variables, sum=False), strict=True)}
        self._values = [model.rvs_to_values[free.variable] for free in blueprint.free]
        pairs = zip(blueprint.free, self._values, strict=True)
        natural = {free.variable: self._transformed(free, value, "backward") for free, value in pairs}
        logp = pt.add(0.0, *(term * (self.prior_weight if v in priors else 1) for v, term in self._terms.items()))
        kept = {name: value for name, (value, _) in blueprint.results.items()} | blueprint.workings | blueprint.states
        self._graphs = Graphs(self._values, self._sizes, self._step, natural, logp, kept)
        self.notes: list[str] = []
        self._fallback: Functions | None = None
        if backend == "pytensor":
            self._use_pytensor('as backend="pytensor" asks')
        elif fault := cache_fault():
            self._use_pytensor(f"as the private parts of Numba that keep the zoo's engine have changed ({fault})")
        self.refresh()

    def _log_prior(self) -> Any:
        """The priors that the user could have chosen otherwise, up to a constant: not those of states or effects.

        Each is a density of the value itself or, if it is log-normal, of its log, so that a power of it is the same
        kind of prior, wider or narrower.
        """
        model = self.blueprint.model
        terms = [self._terms[x] for x in model.potentials if "_prior" in x.name]
        for free, value in zip(self.blueprint.free, self._values, strict=True):
            if free.latent and not free.prior:
                continue
            terms.append(self._terms[free.variable])
            if transform := model.rvs_to_transforms[free.variable]:
                terms.append(-transform.log_jac_det(value, *free.variable.owner.inputs).sum())
            if free.prior and free.prior.family == "LogNormal":
                terms.append(pt.log(free.variable).sum())
        return pt.add(0.0, 0.0, *terms)

    def _log_likelihood(self) -> Any:
        """Of the data given any hidden states or, where the data are the states, of their steps."""
        named = {variable.name: term for variable, term in self._terms.items()}
        return named["observed"] + named.get("below_detection", 0.0) if "observed" in named else named["process"]

    def _transformed(self, free: Free, value: Any, direction: str) -> Any:
        transform = self.blueprint.model.rvs_to_transforms[free.variable]
        return getattr(transform, direction)(value, *free.variable.owner.inputs) if transform else value

    def bent(self, bends: Bends) -> "Density":
        """The same posterior over straightened coordinates."""
        if bends is NO_BENDS:
            return self
        other = copy.copy(self)
        other.refresh(bends)
        return other

    def refresh(self, bends: Bends = NO_BENDS) -> None:
        """Take up changes to the model's dials."""
        self._bends = bends
        if self._fallback is None:
            try:
                self._route: Flattened | Compiled = Flattened(self._graphs, bends)
            except Exception as error:
                self._fall_back(error)
        if self._fallback is not None:
            self._route = Compiled(self._fallback, bends)
        self.program = self._route.program

    def _fall_back(self, error: Exception) -> None:
        """Whatever stopped the engine, PyTensor defines the model. Only a lack of memory would stop that too."""
        if isinstance(error, MemoryError):
            raise error
        cause = str(error) if isinstance(error, Unsupported) else f"it failed with {repr(error)[:200]}"
        self._use_pytensor(f"as the zoo's engine cannot take this model with these libraries: {cause}")

    def _use_pytensor(self, reason: str) -> None:
        self.notes.append(f"The fit used PyTensor's compiler, {reason}. That is slower, and gives the same answer.")
        self._fallback = Functions(self._graphs, self.notes)

    @double_precision()
    def log_terms(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """The log prior and the log likelihood at each point, for power scaling."""
        return self._evaluate(points, {LOG_PRIOR: self._log_prior(), LOG_LIKELIHOOD: self._log_likelihood()})

    def _evaluate(self, points: np.ndarray, graphs: dict[str, Any]) -> dict[str, np.ndarray]:
        try:
            values = self._route.values(points.reshape(-1, self.size), graphs)
        except Unsupported as error:
            self._fall_back(error)
            self.refresh(self._bends)
            return self._evaluate(points, graphs)
        return {name: x.reshape(points.shape[:-1] + x.shape[1:]) for name, x in values.items()}

    def set(self, variable: Any, value: Any) -> None:
        variable.set_value(np.asarray(value, dtype=float))
        self.refresh()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density (-inf wherever it or its gradient is undefined), and the gradient."""
        return self.program.gradient(point)

    def values(self, points: np.ndarray, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Some of the model's results and workings, at each point along the last axis of `points`."""
        graphs = {name: self._graphs.kept[name] for name in names}
        return self._evaluate(points, graphs) if graphs else {}

    @double_precision()
    def _unconstrain(self, values: Callable[[Free], np.ndarray]) -> np.ndarray:
        blocks = [self._transformed(free, pt.as_tensor(values(free)), "forward") for free in self.blueprint.free]
        return np.concatenate([evaluate(block) for block in blocks], axis=-1) / self._step

    def start(self) -> np.ndarray:
        return self._unconstrain(lambda free: free.start)

    def prior_points(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._unconstrain(lambda free: free.draw(rng, count))

    def prior_draws(self, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
        """Draws of the parameters from their priors."""
        if self.blueprint.draw_prior:
            return self.blueprint.draw_prior(rng, count)
        quantities = self.blueprint.problem.quantities
        guides = [(guide.information, guide.information.get_value()) for guide in self.blueprint.guides]
        for variable, value in guides:
            self.set(variable, np.zeros_like(value))
        # The coordinates of states lean on the data, so they cannot be drawn in this way.
        names = [name for name in self.blueprint.results if name not in ("abundance", "initial")]
        draws = self.values(self.prior_points(rng, count), names)
        for variable, value in guides:
            self.set(variable, value)
        if "initial" in quantities and not self.blueprint.problem.stationary:
            draws["initial"] = quantities["initial"].draw(rng, count)
        return draws
