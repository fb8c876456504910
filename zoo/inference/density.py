"""A model's log density and gradient over one flat vector."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, Free, Shear, constant, dial, double_precision, substituted
from zoo.errors import ZooError
from zoo.inference.bending import NO_BENDS, Bends
from zoo.inference.engine.lowering import evaluate
from zoo.inference.engine.support import Unsupported
from zoo.inference.engine.tape import Program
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
        self._lay_out(blueprint.free)
        self.prior_weight = dial(1.0)
        self._penalty_weight = dial(1.0)

        weights = {free.variable: self.prior_weight for free in blueprint.free if not free.latent}
        weights |= {free.variable: self._penalty_weight for free in blueprint.penalised}
        self._values = [model.rvs_to_values[free.variable] for free in blueprint.free]
        pairs = zip(blueprint.free, self._values, strict=True)
        natural = {free.variable: self._transformed(free, value, "backward") for free, value in pairs}
        # The terms of `Model.logp`, without its rewriting, which is slow and leaves two copies of the states.
        terms = {v: pm.logp(v, natural[v]).sum() + self._log_jacobian(v) for v in model.free_RVs}
        terms |= {v: pm.logp(v, model.rvs_to_values[v]).sum() for v in model.observed_RVs}
        self._terms = terms | {v: v.sum() for v in model.potentials}
        logp = pt.add(0.0, *(term * weights.get(v, 1) for v, term in self._terms.items()))
        kept = {name: value for name, (value, _) in blueprint.results.items()} | blueprint.workings | blueprint.states
        kept |= blueprint.lesson.graphs if blueprint.lesson else {}
        self._graphs = Graphs(self._values, self._sizes, self._step, natural, logp, kept)
        self._sheared: list[Any] = []
        self._whole: Density | None = None
        self.notes: list[str] = []
        self._fallback = False
        self._program: Program | Compiled | None = None
        self._flattened: Flattened | None = None
        self._functions: Functions | None = None
        if backend == "pytensor":
            self._use_pytensor('as backend="pytensor" asks')
        elif fault := cache_fault():
            self._use_pytensor(f"as the private parts of Numba that keep the zoo's engine have changed ({fault})")

    def _lay_out(self, unknowns: list[Free]) -> None:
        self._free, self._sizes = unknowns, [len(free.start) for free in unknowns]
        self._step = np.concatenate([free.step for free in unknowns])
        self.latent = np.repeat([free.latent for free in unknowns], self._sizes)
        self.parameters = np.repeat([free.parameter for free in unknowns], self._sizes)
        self.variables = np.repeat([free.variable.name for free in unknowns], self._sizes)
        self.size = sum(self._sizes)

    def _over(self, unknowns: list[Free], values: list[Any], defined: dict[Any, Any], jacobian: Any) -> "Density":
        """The same model over other `values`, in terms of which the present ones are `defined`."""
        other, graphs = copy.copy(self), self._graphs
        other._lay_out(unknowns)
        natural = defined | graphs.natural
        other._graphs = Graphs(values, other._sizes, other._step, natural, graphs.logp + jacobian, graphs.kept)
        other._program = other._flattened = other._functions = None
        return other

    @double_precision()
    def for_sampling(self, shears: list[Shear]) -> "Density":
        """The same posterior in sheared coordinates, and without any detached unknowns."""
        blueprint, density = self.blueprint, self
        if shears:
            values = [value.type() for value in self._values]
            now, jacobian = dict(zip(self._values, values, strict=True)), 0.0
            for shear in shears:
                given, value = dict(now), blueprint.model.rvs_to_values[shear.free.variable]
                for variable, natural in self._graphs.natural.items():
                    given[variable] = variable.type.filter_variable(substituted([natural], given)[0])
                shift, scale = substituted([shear.shift, shear.scale], given)
                rise = (shear.flare * now[value]) ** 2
                now[value] = value.type.filter_variable(shift + scale * now[value] * pt.sqrt(1 + rise))
                jacobian += pt.log(scale * (1 + 2 * rise) / pt.sqrt(1 + rise)).sum()
            sheared = [shear.free.variable for shear in shears]
            unknowns = [replace(x, step=np.ones(len(x.step))) if x.variable in sheared else x for x in self._free]
            density = self._over(unknowns, values, now, jacobian)
            density._sheared = sheared
        if blueprint.detached and len(self._free) > 1 and density._is_detached(len(blueprint.detached.start)):
            *values, last = density._graphs.values
            whole = density
            density = whole._over(whole._free[:-1], values, {last: constant(blueprint.detached.start)}, 0.0)
            density._whole = whole
        return density

    @property
    def whole(self) -> "Density":
        """This density with any detached unknowns too, after the others."""
        return self._whole or self

    def _is_detached(self, count: int) -> bool:
        """Whether the last unknowns are as the builder says, which rests on a claim in the model's entry."""
        start, z = self.start(), np.random.default_rng(0).normal(size=count)
        gap = self(start)[0] - self(np.append(start[:-count], z))[0]
        return bool(abs(gap - z @ z / 2) < 1e-6 * count)

    @property
    def log_constant(self) -> float:
        """What must be added to the log of this density's integral to give the log marginal likelihood."""
        detached = self.whole.size - self.size
        return float(np.log(self.whole._step).sum() + detached * np.log(2 * np.pi) / 2)

    def filled(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Points of `whole`, with draws of any detached unknowns."""
        if self.whole.size == self.size:
            return points
        return np.concatenate([points, rng.normal(size=(*points.shape[:-1], self.whole.size - self.size))], axis=-1)

    def penalty(self, point: np.ndarray) -> float:
        """What the priors that stay under maximum likelihood add to the log density."""
        if not self.blueprint.penalised:
            return 0.0
        self.set(self._penalty_weight, 0)
        without = self(point)[0]
        self.set(self._penalty_weight, 1)
        return self(point)[0] - without

    def _log_jacobian(self, variable: Any) -> Any:
        model = self.blueprint.model
        transform, value = model.rvs_to_transforms[variable], model.rvs_to_values[variable]
        return transform.log_jac_det(value, *variable.owner.inputs).sum() if transform else 0.0

    def _log_prior(self) -> Any:
        """The priors that the user could have chosen otherwise, up to a constant: not those of states or effects.

        Each is a density of the value itself or, if it is log-normal, of its log, so that a power of it is the same
        kind of prior, wider or narrower.
        """
        model = self.blueprint.model
        terms = [self._terms[x] for x in model.potentials if "_prior" in x.name]
        for free in self.blueprint.free:
            if free.latent and not free.prior:
                continue
            terms.append(self._terms[free.variable] - self._log_jacobian(free.variable))
            if free.prior and free.prior.family == "LogNormal":
                terms.append(pt.log(free.variable).sum())
        return pt.add(0.0, 0.0, *terms)

    def _log_likelihood(self) -> Any:
        """Of the data given any hidden states or, where the data are the states, of their steps."""
        named = {variable.name: term for variable, term in self._terms.items()}
        return named.get("observed", named.get("process")) + named.get("below_detection", named.get("zeros", 0.0))

    def _transformed(self, free: Free, value: Any, direction: str) -> Any:
        transform = self.blueprint.model.rvs_to_transforms[free.variable]
        return getattr(transform, direction)(value, *free.variable.owner.inputs) if transform else value

    def bent(self, bends: Bends) -> "Density":
        """The same log density over straightened coordinates. Its `values` still take the present ones."""
        other = copy.copy(self)
        other._program = self._attempt(lambda route: route.program(bends))
        return other

    def refresh(self) -> None:
        """Take up changes to the model's dials."""
        for density in (self, self.whole):
            density._program = density._flattened = None

    def _attempt(self, use: Callable[[Flattened | Functions], Any]) -> Any:
        """Do something by the engine or, failing that, by PyTensor. Each does its work only when first asked."""
        if not self._fallback:
            try:
                self._flattened = self._flattened or Flattened(self._graphs)
                return use(self._flattened)
            except Exception as error:
                self._fall_back(error)
        self._functions = self._functions or Functions(self._graphs, self.notes)
        return use(self._functions)

    @property
    def program(self) -> Program | Compiled:
        self._program = self._program or self._attempt(lambda route: route.program(NO_BENDS))
        return self._program

    def _fall_back(self, error: Exception) -> None:
        """Whatever stopped the engine, PyTensor defines the model. Only a lack of memory would stop that too."""
        if isinstance(error, MemoryError):
            raise error
        cause = str(error) if isinstance(error, Unsupported) else f"it failed with {repr(error)[:200]}"
        self._use_pytensor(f"as the zoo's engine cannot take this model with these libraries: {cause}")

    def _use_pytensor(self, reason: str) -> None:
        self.notes.append(f"The fit used PyTensor's compiler, {reason}. That is slower, and gives the same answer.")
        self._fallback = True

    def set(self, variable: Any, value: Any) -> None:
        variable.set_value(np.asarray(value, dtype=float))
        self.refresh()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density (-inf wherever it or its gradient is undefined), and the gradient."""
        return self.program.gradient(point)

    @double_precision()
    def values(self, points: np.ndarray, names: Iterable[str], log_terms: bool = False) -> dict[str, np.ndarray]:
        """Some of the model's results and workings, at each point along the last axis of `points`.

        The `log_terms` are the log prior and the log likelihood, for power scaling.
        """
        graphs = {name: self._graphs.kept[name] for name in names}
        if log_terms:
            graphs |= {LOG_PRIOR: self._log_prior(), LOG_LIKELIHOOD: self._log_likelihood()}
        if not graphs:
            return {}
        values = self._attempt(lambda route: route.values(points.reshape(-1, self.size), graphs))
        return {name: x.reshape(points.shape[:-1] + x.shape[1:]) for name, x in values.items()}

    @double_precision()
    def _unconstrain(self, values: Callable[[Free], np.ndarray]) -> np.ndarray:
        blocks = [self._transformed(free, pt.as_tensor(values(free)), "forward") for free in self._free]
        return np.concatenate([evaluate(block) for block in blocks], axis=-1) / self._step

    def start(self) -> np.ndarray:
        sheared = np.isin(self.variables, [variable.name for variable in self._sheared])
        return np.where(sheared, 0.0, self._unconstrain(lambda free: free.start))

    @double_precision()
    def coordinate(self, free: Free, value: float) -> float:
        """Of one value of a single unknown that has no shear."""
        return float(evaluate(self._transformed(free, constant([value]), "forward"))[0] / free.step[0])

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
        if "initial" in quantities and "initial_share" not in quantities and not self.blueprint.problem.stationary:
            draws["initial"] = quantities["initial"].draw(rng, count)
        return draws
