"""The covariance of the noise between species: in full, or through a few factors."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.builders.blueprint import Blueprint, constant, scatter
from zoo.designs.community.data import CommunityData, CommunityProblem
from zoo.designs.community.parameters import LKJ_SHAPE, LOADING_SD, is_full


def _correlation_root(blueprint: Blueprint[CommunityData], sample: np.ndarray) -> Any:
    """The Cholesky factor of an LKJ correlation matrix. Each row is (z, 1), normalised."""
    width = len(sample)
    if width == 1:
        return constant(np.ones((1, 1)))
    below, root = np.tri(width, k=-1, dtype=bool), np.linalg.cholesky(sample)
    start = (root / np.diag(root)[:, None])[below]
    z = blueprint.standard(pm.Flat, "correlation_z", below.sum(), latent=False, start=start, step=0.2)
    rows = scatter([(np.flatnonzero(below), z)], below.shape, np.eye(width))
    lengths = pt.sqrt((rows**2).sum(axis=1))
    # LKJ's density and this map's Jacobian leave the same power of every diagonal element.
    pm.Potential("correlation_prior", -(width + 2 * LKJ_SHAPE - 1) * pt.log(lengths).sum())
    return rows / lengths[:, None]


def _factor_analysis(sample: np.ndarray, rank: int) -> np.ndarray:
    """Loadings that roughly reproduce a covariance matrix, by iterated principal axes."""
    own = np.diag(sample) / 2
    for _ in range(50):
        values, vectors = np.linalg.eigh(sample / np.sqrt(np.outer(own, own)))
        loadings = np.sqrt(own)[:, None] * (vectors * np.sqrt(np.maximum(values - 1, 0.05)))[:, ::-1][:, :rank]
        most = np.sqrt(0.8 * np.diag(sample) / np.maximum((loadings**2).sum(axis=1), 1e-300))
        loadings *= np.minimum(1, most)[:, None]
        own = np.diag(sample) - (loadings**2).sum(axis=1)
    return loadings


def _loadings(blueprint: Blueprint[CommunityData], start: np.ndarray) -> Any:
    """Independent normal loadings, with their meaningless rotation integrated out.

    In any basis, such a matrix is a lower triangle times a rotation, and the triangle's diagonal is
    chi-distributed (Bartlett's decomposition). The basis of `start` keeps that diagonal away from zero.
    """
    (width, rank), sd = start.shape, LOADING_SD / start.shape[1] ** 0.5
    basis, sizes, _ = np.linalg.svd(start)
    below, diagonal = np.tri(width, rank, -1, dtype=bool), np.eye(width, rank, dtype=bool)
    z = blueprint.standard(pm.Normal, "loading_z", below.sum(), 0, sd, latent=False, step=0.1)
    logs = blueprint.standard(pm.Flat, "loading_log", rank, latent=False, start=np.log(sizes), step=0.2)
    pm.Potential("loading_prior", ((rank - np.arange(rank)) * logs - 0.5 * (pt.exp(logs) / sd) ** 2).sum())
    parts = [(np.flatnonzero(below), z), (np.flatnonzero(diagonal), pt.exp(logs))]
    return pt.dot(basis, scatter(parts, start.shape, 0.0))


def declare_covariance(blueprint: Blueprint[CommunityData], residuals: np.ndarray) -> Any:
    """Keep `Sigma`, and return its Cholesky factor. `residuals` only suggest where to start."""
    problem, width = blueprint.problem, residuals.shape[1]
    quantity, rank = problem.quantities["sigma_process"], problem.options.rank or 0
    scaled = residuals / quantity.scale
    sample = (scaled.T @ scaled + width * np.eye(width) / 2) / (len(scaled) + width)
    full = is_full(problem.options, width)
    start = _factor_analysis(sample, 0 if full else rank)
    spread = np.sqrt(np.diag(sample) - (start**2).sum(axis=1))
    parts = blueprint.parts(quantity, near=spread * quantity.scale)
    own = blueprint.keep("sigma_process", scatter(parts, (width,)), quantity.dims)
    if full:
        root = own[:, None] * _correlation_root(blueprint, sample / np.outer(spread, spread))
        covariance = pt.dot(root, root.T)
    else:
        covariance = np.eye(width) * own**2
        if rank:
            loadings = _loadings(blueprint, start) * quantity.scale[:, None]
            covariance = covariance + pt.dot(loadings, loadings.T)
        root = pt.linalg.cholesky(covariance)
    blueprint.keep("Sigma", covariance, ("species", "neighbor"))
    return root


def draw_covariance(problem: CommunityProblem, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    quantity, rank = problem.quantities["sigma_process"], problem.options.rank or 0
    own, width = quantity.draw(rng, count), len(quantity.scale)
    if is_full(problem.options, width):
        last = np.sqrt(rng.chisquare(width + 2 * LKJ_SHAPE - 1 - np.arange(width), (count, width)))
        rows = np.tril(rng.normal(size=(count, width, width)), -1) + np.eye(width) * last[:, None]
        root = own[..., None] * rows / np.linalg.norm(rows, axis=2, keepdims=True)
    else:
        loadings = rng.normal(size=(count, width, rank)) * LOADING_SD / max(rank, 1) ** 0.5 * quantity.scale[:, None]
        root = np.concatenate([np.eye(width) * own[:, None], loadings], axis=2)
    return {"sigma_process": own, "Sigma": root @ root.transpose(0, 2, 1)}
