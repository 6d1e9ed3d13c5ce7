"""The use cases against exact values, published values and independent numerics."""

import pickle
from decimal import Decimal, localcontext

import numpy as np
import openturns as ot
import pytest
from openturns.usecases import flood_model
from scipy import integrate, optimize
from support import POOL, assert_unbiased

import otqlhs
from otqlhs._designs.inputs.transport import regular_points
from otqlhs.usecases import FilterStrip, FloodModel, ToyIntegral, VanGenuchtenSoil


def precise_mean(law, model):
    return model(regular_points(law, 2**16, np.random.default_rng(0))).computeMean()[0]


@pytest.mark.parametrize("name", ToyIntegral.GetNames())
def test_toy_values(name):
    toy = ToyIntegral(name)
    assert_unbiased(np.array(toy.model(toy.distribution.getSample(200_000))), toy.exactMean)


def test_the_flood_mean():
    flood = FloodModel()
    assert list(flood.distribution.getDescription()) == "Q Ks Zv Zm Hd Cb L B".split()
    assert precise_mean(flood.distribution, flood.model) == pytest.approx(-10.993965, abs=5e-5)


def normal_copula():
    correlation = ot.CorrelationMatrix(8)
    correlation[0, 1], correlation[2, 3] = 0.5, 0.3
    return ot.NormalCopula(correlation)


@pytest.mark.parametrize(
    "kind", [otqlhs.QuantizationLHSExperiment, otqlhs.BlockQuantizationExperiment]
)
@pytest.mark.parametrize(
    ("copula", "blocks"),
    [
        (None, 8),
        (normal_copula(), 6),
        (ot.BlockIndependentCopula([ot.ClaytonCopula(2.0), ot.IndependentCopula(6)]), 7),
        (ot.BlockIndependentCopula([ot.GumbelCopula(2.0), ot.FrankCopula(3.0)] * 2), 4),
    ],
)
def test_openturns_own_flood_model(kind, copula, blocks):
    flood = flood_model.FloodModel()
    law = flood.distribution
    if copula is not None:
        law = ot.JointDistribution(law.getDistributionCollection(), copula)
    assert len(otqlhs.BlockQuantizationExperiment(law, 20).getBlocks()) == blocks
    integration = ot.ExperimentIntegration(kind(law, 20, poolSize=4 * POOL))
    estimates = [integration.integrate(flood.model)[1] for _ in range(40)]
    reference = np.array(flood.model(law.getSample(100_000)))[:, 1]
    error = np.hypot(np.std(estimates) / 40**0.5, reference.std() / 100_000**0.5)
    assert np.mean(estimates) == pytest.approx(reference.mean(), abs=4 * error)


def test_soils_match_the_published_means_and_follow_the_seed():
    sand, loamy = [0.045, 0.43, 14.5, 2.68, 29.7], [0.057, 0.41, 12.4, 2.28, 14.59]
    for texture, means in {
        "sand": sand,
        "loamy sand": loamy,
        "mixture": np.add(sand, loamy) / 2,
    }.items():
        found = np.array(VanGenuchtenSoil(texture).generator(200_000).computeMean())
        np.testing.assert_allclose(found * [1, 1, 1, 1, 360_000], means, rtol=0.02)
    samples = []
    for seed in (1, 1, 2):
        ot.RandomGenerator.SetSeed(seed)
        samples.append(VanGenuchtenSoil().generator(3))
    assert samples[0] == samples[1] != samples[2]


@pytest.mark.parametrize("head", [0.0, 1e-12, 1e-6, 1e-3, 1.0, 1e4])
def test_curves_match_the_papers_formulas_in_100_digits(head):
    soil = [0.05, 0.4, 3.0, 1.3, 1e-5]
    with localcontext() as context:
        context.prec = 100
        residual, saturated, alpha, n, ksat = map(Decimal, soil)
        m = 1 - 1 / n
        saturation = (1 + (alpha * Decimal(head)) ** n) ** -m
        water = residual + (saturated - residual) * saturation
        conductivity = ksat * saturation.sqrt() * (1 - (1 - saturation ** (1 / m)) ** m) ** 2
    model = VanGenuchtenSoil()
    for curve, exact in [
        (model.getRetentionCurve, water),
        (model.getConductivityCurve, conductivity),
    ]:
        function = pickle.loads(pickle.dumps(curve([head, -head])))
        assert list(function(soil)) == pytest.approx([float(exact)] * 2, rel=1e-12, abs=0)


class TestFilterStrip:
    """It stands in for BUVARD_MES, and is not for sizing real strips."""

    strip = FilterStrip()

    @pytest.fixture
    def inputs(self):
        return np.hstack([self.strip.soil.generator(500), self.strip.independent.getSample(500)])

    def test_water_is_conserved(self, inputs):
        inputs[0, :2] = 0.4, 0.3  # no room for water
        volumes = np.array(self.strip.waterBalance(inputs))
        inflow, rain, infiltration, outflow = volumes.T
        assert volumes.min() >= 0
        assert np.all(inflow < 0.05 * 1e4 * inputs[:, 5])
        np.testing.assert_allclose(rain, 0.05 * inputs[:, 7] * inputs[:, 10])
        np.testing.assert_allclose(inflow + rain, infiltration + outflow)
        np.testing.assert_allclose(
            np.ravel(self.strip.model(inputs)), 1 - outflow / (inflow + rain)
        )

    def test_the_efficiency_matches_a_scalar_solution(self, inputs):
        for row in inputs[:25]:
            residual, saturated, alpha, n, ksat, area, run, width, tilt, slope, length = row[:11]
            table, number, m = row[12], row[15], 1 - 1 / n
            retention = 25400 / number - 254
            inflow = (50 - 0.2 * retention) ** 2 / (50 + 0.8 * retention) * 10 * area
            delay = run**0.8 * (1000 / number - 9) ** 0.7 / (4407 * tilt**0.5)
            duration = 3600 * (2 * (1 - 0.2 * retention / 50) + delay)
            flow = inflow / (width * duration)
            depth = (0.24 * flow / slope**0.5) ** 0.6
            wet = duration + min(length * depth / flow, duration)
            held = integrate.quad(
                lambda h, a, n: (1 + (a * h) ** n) ** (1 / n - 1), 0, table, (alpha, n)
            )
            storage = (saturated - residual) * (table - held[0])
            suction = (0.046 * m + 2.07 * m**2 + 19.5 * m**3) / (alpha * (1 + 4.7 * m + 16 * m**2))
            drive = (suction + depth) * storage / table

            def time_for(water, drive=drive, ksat=ksat):
                return (water - drive * np.log1p(water / drive)) / ksat

            water = storage + ksat * slope * table / length * (wet - time_for(storage))
            if time_for(storage) > wet:
                water = optimize.brentq(lambda f, t: time_for(f) - t, 0, storage, (wet,))
            expected = min(1, water * length * width / (inflow + 0.05 * length * width))
            assert self.strip.model(row)[0] == pytest.approx(expected, rel=1e-6)

    @pytest.mark.parametrize(
        ("name", "direction"),
        {"Ksat": 1, "theta_s": 1, "WTD_VFS": 1, "Length_CA": 1, "Area_CA": -1, "CN_CA": -1}.items(),
    )
    def test_monotonic_responses(self, inputs, name, direction):
        change = self.change(inputs, name) * direction
        assert change.min() > -1e-12
        assert change.max() > 1e-5

    def test_inert_inputs(self, inputs):
        assert not any(self.change(inputs, name).any() for name in self.strip.inertInputs)

    def change(self, inputs, name):
        raised = inputs.copy()
        raised[:, list(self.strip.model.getInputDescription()).index(name)] *= 1.04
        return np.array(self.strip.model(raised)) - np.array(self.strip.model(inputs))
