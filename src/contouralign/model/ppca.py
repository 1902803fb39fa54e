"""Filling in missing points, by variational Bayesian probabilistic PCA.

A shape is ``mean + pose + loadings @ z + noise``. The pose is a latent variable with a flat
prior, because a contour that was aligned by part of its length is not aligned as a whole. The
loadings have a prior too, which keeps a stretch that few contours reach from being overfitted,
and switches off the latent variables that are not needed. See Ilin and Raiko, "Practical
approaches to principal component analysis in the presence of missing values", JMLR 11, 2010.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Complexes, Floats, Indices, Mask
from .tangent_space import (
    SHAPES_PER_BATCH,
    align_to_mean,
    pose_directions,
    subsample_indices,
    to_shapes,
    to_vectors,
)

MAX_LATENTS = 16
MAX_EM_SHAPES = 1000  # ample for so few latent variables, and it bounds the cost of a round
MAX_EM_ROUNDS = 200
EM_TOLERANCE = 1e-4  # the change of the filled-in shapes in a round, over their spread
MIN_NOISE = 1e-12  # a variance, for a mean of unit RMS radius


@dataclass(frozen=True)
class ProbabilisticPCA:
    """A low-rank model of shapes whose RMS radius is about 1."""

    mean: Complexes
    loadings: Floats  # (L, 2n)
    loading_covariance: Floats  # (n, L, L): the posterior covariance of each point's loadings
    noise: float
    scale: bool

    @property
    def basis(self) -> Floats:
        """(L + 3 or 4, 2n) the loadings, then the directions of pose."""
        return np.vstack([self.loadings, pose_directions(self.mean, self.scale)])

    def posterior(self, shapes: Complexes) -> tuple[Floats, Floats]:
        """The E step: each aligned shape's coefficients in `basis`, and their covariance."""
        observed = np.isfinite(shapes)
        covariance = self._covariance(observed)
        projections = to_vectors(np.where(observed, shapes - self.mean, 0)) @ self.basis.T
        return np.einsum("mkl,ml->mk", covariance, projections) / self.noise, covariance

    def complete(self, shapes: Complexes) -> Complexes:
        """`shapes` where they lie, with their missing points at the expected places."""
        whole = shapes.copy()
        for rows in _batches_with_gaps(np.isfinite(shapes)):
            known = shapes[rows]
            expected = self.mean + to_shapes(self.posterior(known)[0] @ self.basis)
            whole[rows] = np.where(np.isfinite(known), known, expected)
        return whole

    def imputation_scatter(self, observed: Mask, modes: Floats) -> Floats:
        """(K, K) the scatter along `modes` that is lost by putting expected values in the gaps."""
        products = _products_by_point(modes, self.basis)
        scatter = np.zeros((len(modes), len(modes)))
        for rows in _batches_with_gaps(observed):
            gaps = np.tensordot(~observed[rows], products, 1)
            scatter += np.tensordot(gaps @ self._covariance(observed[rows]), gaps, ([0, 2], [0, 2]))
        return scatter

    def _covariance(self, observed: Mask) -> Floats:
        """(M, B, B) the posterior covariance of the coefficients, from the observed points."""
        basis, latents = self.basis, len(self.loadings)
        products = _products_by_point(basis, basis)
        products[:, :latents, :latents] += 2 * self.loading_covariance
        prior = np.where(np.arange(len(basis)) < latents, self.noise, MIN_NOISE)
        return self.noise * np.linalg.inv(np.tensordot(observed, products, 1) + np.diag(prior))


def _products_by_point(first: Floats, second: Floats) -> Floats:
    """(n, K, L) each point's part of the dot products of (K, 2n) and (L, 2n) vectors."""
    left, right = (vectors.T.reshape(-1, 2, len(vectors)) for vectors in (first, second))
    return left.transpose(0, 2, 1) @ right


def _batches_with_gaps(observed: Mask) -> list[Indices]:
    rows = np.flatnonzero(~observed.all(axis=1))
    return [
        rows[start : start + SHAPES_PER_BATCH] for start in range(0, len(rows), SHAPES_PER_BATCH)
    ]


def fit_ppca(shapes: Complexes, mean: Complexes, scale: bool) -> ProbabilisticPCA:
    """Run EM on (M, n) shapes that are aligned to `mean`, with NaN at their missing points."""
    shapes = shapes[subsample_indices(len(shapes), MAX_EM_SHAPES)]
    observed = np.isfinite(shapes)
    ppca = _initial_ppca(shapes, mean, scale)
    whole = np.where(observed, shapes, mean)
    for _ in range(MAX_EM_ROUNDS):
        coefficients, covariance = ppca.posterior(shapes)
        previous = whole
        whole = np.where(observed, shapes, ppca.mean + to_shapes(coefficients @ ppca.basis))
        ppca = _maximise(ppca, shapes, observed, coefficients, covariance)
        whole = align_to_mean(whole, ppca.mean, scale)
        shapes = np.where(observed, whole, shapes)
        if np.linalg.norm(whole - previous) <= EM_TOLERANCE * np.linalg.norm(whole - ppca.mean):
            break
    return ppca


def _initial_ppca(shapes: Complexes, mean: Complexes, scale: bool) -> ProbabilisticPCA:
    """Plain PCA, with the mean in the gaps."""
    deviations = to_vectors(np.where(np.isfinite(shapes), shapes - mean, 0))
    _, singular_values, directions = np.linalg.svd(deviations, full_matrices=False)
    latents = min(MAX_LATENTS, len(shapes) - 1, len(mean))
    loadings = directions[:latents] * singular_values[:latents, None] / np.sqrt(len(shapes))
    noise = max(0.01 * float(np.mean(deviations**2)), MIN_NOISE)
    return ProbabilisticPCA(mean, loadings, np.zeros((len(mean), latents, latents)), noise, scale)


def _maximise(
    old: ProbabilisticPCA,
    shapes: Complexes,
    observed: Mask,
    coefficients: Floats,
    covariance: Floats,
) -> ProbabilisticPCA:
    """The M step: each point's loadings and mean, from the shapes that have that point."""
    latents, count = len(old.loadings), len(shapes)
    poses = old.basis[latents:]
    unposed = shapes - old.mean - to_shapes(coefficients[:, latents:] @ poses)
    z, z_covariance = coefficients[:, :latents], covariance[:, :latents, :latents]

    # Regress on (z, 1), so that the mean moves together with the loadings.
    regressors = np.column_stack([z, np.ones(count)])
    moments = regressors[:, :, None] * regressors[:, None, :]
    moments[:, :latents, :latents] += z_covariance
    # The normal equations of each point sum over the shapes that have it.
    by_point = np.tensordot(observed.T, moments, 1)
    right_sides = np.where(observed, unposed, 0).T @ regressors
    cross_covariance = np.tensordot(observed.T, covariance[:, :latents, latents:], 1)
    right_sides[:, :latents] -= np.einsum("nlp,pn->nl", cross_covariance, to_shapes(poses))
    # Automatic relevance determination: the prior variance of a latent variable's loadings is
    # their present second moment, so those that are not needed shrink to nothing.
    uncertainty = np.einsum("nll->l", old.loading_covariance) / len(old.mean)
    prior = np.mean(old.loadings**2, axis=1) + uncertainty
    ridge = np.append(old.noise / (prior + MIN_NOISE), 1e-9)
    inverse = np.linalg.inv(by_point + np.diag(ridge))
    solution = np.einsum("nkl,nl->kn", inverse, right_sides)
    loadings, shift = to_vectors(solution[:latents]), solution[latents]
    loading_covariance = old.noise * inverse[:, :latents, :latents]

    # The noise is the expected squared error: the misfit itself, and what the uncertainty of the
    # coefficients and of the loadings adds to it.
    misfit = np.where(observed, unposed - regressors @ solution, 0)
    basis = to_shapes(np.vstack([loadings, poses]))
    spread = np.einsum("kn,nkl,ln->", basis.conj(), np.tensordot(observed.T, covariance, 1), basis)
    error = np.sum(np.abs(misfit) ** 2) + spread.real
    error += 2 * np.sum(loading_covariance * by_point[:, :latents, :latents])
    noise = max(float(error) / (2 * observed.sum()), MIN_NOISE)

    # Parameter expansion. EM is slow along the directions in which the likelihood is flat, so jump
    # along them: centre and whiten z, take the pose out of the loadings, and make them orthogonal.
    centre = z.mean(axis=0)
    shift = shift + to_shapes(centre @ loadings)
    mean = old.mean + shift - to_shapes(poses @ to_vectors(shift) @ poses)
    whiten = np.linalg.cholesky((z - centre).T @ (z - centre) / count + z_covariance.mean(axis=0))
    loadings = loadings - loadings @ poses.T @ poses
    second_moment = loadings @ loadings.T + 2 * loading_covariance.sum(axis=0)
    change = whiten @ np.linalg.eigh(whiten.T @ second_moment @ whiten)[1]
    return ProbabilisticPCA(
        mean, change.T @ loadings, change.T @ loading_covariance @ change, noise, old.scale
    )
