import numpy as np
from scipy import stats

from model.driver import Driver
from model.lattices import Hyperdiffusion
from tests.model.plain import splitmix


def test_it_is_splitmix64():
    # The generator's well-known first outputs from the seed 0.
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert Driver(0).uniforms(3).tolist() == [(bits >> 11) / 2**53 for bits in published]
    assert Driver(2**63 - 1, 2**40).uniforms(1)[0] == splitmix(2**63 - 1, 2**40)


def test_a_name_gives_the_same_key_in_every_release():
    """Seeds in published experiments depend on it. The digest of `driver/2/0` begins with these bytes."""
    assert Driver.named("driver", 2, 0).key == int.from_bytes(bytes.fromhex("8cee560624053af8"), "little") >> 1
    assert Driver.named("driver", 2, 10) != Driver.named("driver", 21, 0)


def test_kicks_are_uniform_over_the_interior_and_the_range():
    sites, amounts = Hyperdiffusion(size=10).kicks(Driver.named("test"), 64_000)
    counts = np.bincount(sites, minlength=100).reshape(10, 10)
    assert counts[1:-1, 1:-1].sum() == 64_000
    assert stats.chisquare(counts[1:-1, 1:-1].ravel()).pvalue > 0.001
    assert stats.kstest(amounts, stats.uniform(-1e-5, 5e-5).cdf).pvalue > 0.001
    assert abs(np.corrcoef(sites, amounts)[0, 1]) < 0.02
