"""What a fit returns."""

from dataclasses import dataclass

from ...core.arrays import Floats
from ...core.data.pose import Pose
from ...core.data.specimen import Shape


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelFit:
    """A shape model fitted to one contour or specimen; see `ShapeModel.fit`.

    Attributes
    ----------
    pose : Pose
        Moves the contour onto the model, as in `register`.
    weights : (K,) array
        Each mode's weight in standard deviations, at most 3 either way.
    shape : Contour or Specimen
        The whole of ``model.instance(weights)`` with its landmarks, lying on the contour. It has
        the contour's name, attributes and provenance, and all the parts of the model.
    matched : (n, 2) array
        Each model point's counterpart on the contour; NaN where the contour does not cover it,
        and for a part that a specimen lacks.
    overlap : float
        The share of the model that has a counterpart.
    residual : float
        The RMS distance between `shape` and `matched`, over the RMS radius of `shape`.
    ambiguity : float
        As in `Registration`.
    ambiguous : bool
        Whether the alignment may be wrong, as in `Registration`. With parts missing, also whether
        the others fit the mean about as well in another pose.
    converged : bool
        Whether the shape came to rest on the contour. It never has if there is a `flag`.
    flag : str
        Why the fit is bad; empty if it is not.
    """

    pose: Pose
    weights: Floats
    shape: Shape
    matched: Floats
    overlap: float
    residual: float
    ambiguity: float
    converged: bool
    ambiguous: bool = False
    flag: str = ""

    def __repr__(self) -> str:
        state = ", bad" if self.flag else ", not converged" * (not self.converged)
        return (
            f"ModelFit({self.pose}, {len(self.weights)} weights, overlap {self.overlap:.0%}, "
            f"residual {self.residual:.1%}{', ambiguous' * self.ambiguous}{state})"
        )
