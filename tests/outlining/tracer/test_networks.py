"""Training, where it depends on how scikit-learn works inside."""

import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from contouralign.outlining.tracer import settings
from contouralign.outlining.tracer.networks import LabelledFeatures, train_network

FEATURES = np.random.default_rng(0).normal(3, 2, (500, 2)).astype(np.float32)
LABELS = FEATURES[:, 0] > FEATURES[:, 1]


@pytest.fixture
def train(monkeypatch):
    """Gives the log-odds of a network that had 100 updates at each of some learning rates."""

    def train(*rates):
        monkeypatch.setattr(settings, "LEARNING_SCHEDULE", [(rate, 1) for rate in rates])
        data = [LabelledFeatures(FEATURES, LABELS)]
        network = train_network(data, (8,), 100, np.random.default_rng(0), lambda: None)
        return network.predict_logits(FEATURES)[:, 0]

    return train


def test_each_learning_rate_takes_effect(train):
    """It fails if scikit-learn no longer keeps its optimiser in the private `_optimizer`."""
    logits = train(0.01)
    assert np.mean((logits > 0) == LABELS) > 0.95
    np.testing.assert_allclose(train(0.01, 1e-12), logits, atol=1e-4)
    assert np.abs(train(0.01, 0.01) - logits).max() > 0.5


def test_an_interrupt_is_not_swallowed(train, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(MLPClassifier, "_backprop", interrupt)
    with pytest.warns(UserWarning, match="interrupted"), pytest.raises(KeyboardInterrupt):
        train(0.01)
