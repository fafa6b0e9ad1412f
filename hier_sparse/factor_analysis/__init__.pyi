from .estimator import MultilevelFactorAnalysis as MultilevelFactorAnalysis
from .missing.linkage import Linkage as Linkage
from .selection.calls import allocate_ranks as allocate_ranks
from .selection.calls import select_ranks as select_ranks
