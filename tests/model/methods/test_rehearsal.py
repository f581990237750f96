import subprocess
import sys

from model import FourDVar, Particle, Progressive
from model.methods.rehearsal import with_own_kernels

SCRIPT = """
import gc, numba, model
from model.methods.rehearsal import rehearse
from tests.model.twins import twin

def loaded():
    return sum(len(each.overloads) for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)

problem = twin(bins=6)
before = loaded()
rehearse(["4dvar", "progressive"])
after = loaded()
model.FourDVar().assimilate(problem), model.Progressive().assimilate(problem)
print(after > before, loaded() - after)
"""


def test_a_rehearsal_leaves_a_real_fit_nothing_to_compile(pytestconfig):
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=pytestconfig.rootpath, text=True) == "True 0\n"


def test_only_built_in_methods_with_kernels_are_rehearsed():
    class Mine(Progressive):
        name: str = "mine"

    assert with_own_kernels([FourDVar(), Particle(), Mine(), FourDVar(iterations=2)]) == ["4dvar"]
