"""Fast Bayesian variable selection and fine-mapping."""

from slabwise import _core, _moved
from slabwise._core.native import build_info
from slabwise.data.genotypes import Genotypes
from slabwise.data.ld import LDMatrix
from slabwise.data.summary import SummaryStats
from slabwise.data.variants import Variants
from slabwise.estimators.comparison import compare
from slabwise.estimators.em import EnsembleEM, SpikeSlabEM
from slabwise.estimators.families import SpikeSlabClassifier, SpikeSlabCountRegressor
from slabwise.estimators.heteroscedastic import HeteroscedasticRegression
from slabwise.estimators.posterior import SpikeSlab
from slabwise.estimators.region import CredibleRegion
from slabwise.estimators.rescaled import RescaledSpikeSlab
from slabwise.estimators.variational import VariationalSpikeSlab
from slabwise.files.folders.finemap import FinemapResult
from slabwise.files.folders.scan import ScanResult
from slabwise.files.genotypes.bgen import read_bgen
from slabwise.files.genotypes.pgen import read_pgen
from slabwise.files.genotypes.plink import read_plink
from slabwise.files.genotypes.vcf import read_vcf
from slabwise.files.ld.reading import LD, read_ld
from slabwise.files.load import load
from slabwise.files.sumstats.associations import Associations
from slabwise.files.sumstats.reading import read_sumstats
from slabwise.pipelines.colocalise.api import colocalise
from slabwise.pipelines.finemap.api import finemap
from slabwise.pipelines.scan.api import scan
from slabwise.pipelines.simulate import simulate
from slabwise.results.base import Result
from slabwise.results.colocalisation import Colocalisation
from slabwise.results.comparison import Comparison
from slabwise.results.em import EMResult, EnsembleResult
from slabwise.results.families import BinomialResult, CountResult
from slabwise.results.heteroscedastic import HeteroscedasticResult
from slabwise.results.joint import JointResult
from slabwise.results.posterior import CredibleSet, PosteriorResult
from slabwise.results.region import RegionResult
from slabwise.results.rescaled import RescaledResult
from slabwise.results.signals import Signal
from slabwise.results.variational import VariationalResult

__version__ = str(build_info()["version"])
_moved.keep_importable(vars(_core.errors) | globals())

__all__ = [
    "LD",
    "Associations",
    "BinomialResult",
    "Colocalisation",
    "Comparison",
    "CountResult",
    "CredibleRegion",
    "CredibleSet",
    "EMResult",
    "EnsembleEM",
    "EnsembleResult",
    "FinemapResult",
    "Genotypes",
    "HeteroscedasticRegression",
    "HeteroscedasticResult",
    "JointResult",
    "LDMatrix",
    "PosteriorResult",
    "RegionResult",
    "RescaledResult",
    "RescaledSpikeSlab",
    "Result",
    "ScanResult",
    "Signal",
    "SpikeSlab",
    "SpikeSlabClassifier",
    "SpikeSlabCountRegressor",
    "SpikeSlabEM",
    "SummaryStats",
    "Variants",
    "VariationalResult",
    "VariationalSpikeSlab",
    "build_info",
    "colocalise",
    "compare",
    "finemap",
    "load",
    "read_bgen",
    "read_ld",
    "read_pgen",
    "read_plink",
    "read_sumstats",
    "read_vcf",
    "scan",
    "simulate",
]
