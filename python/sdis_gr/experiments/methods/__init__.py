"""Every method in the comparison, by the name that the plots and tables give it."""

from functools import partial

from sdis_gr.experiments.methods import fpje, per_survivor, sequential, whitened
from sdis_gr.experiments.trial import Method

PSPL, PSPL4, PCP, TVD, WEAKER_TVD = "PSPL", "PSPL4", "PCP", "TVD", "TVD, no feedback"
SDS, SDIS1, SDIS2, SDIS3 = "SDS", "SDIS U=1", "SDIS U=2", "SDIS U=3"
WHITENED, THOROUGH = "whitened", "whitened, effort 5"
FPJE, LONG_FPJE = "FPJE", "FPJE, all symbols"

CONTENDERS: dict[str, Method] = {
    PSPL: per_survivor.pspl,
    PCP: per_survivor.pcp,
    PSPL4: per_survivor.pspl4,
    TVD: per_survivor.tvd,
    WEAKER_TVD: per_survivor.tvd_without_feedback,
    SDS: sequential.sds,
    SDIS1: partial(sequential.sdis, iterations=1),
    SDIS2: partial(sequential.sdis, iterations=2),
    SDIS3: partial(sequential.sdis, iterations=3),
    WHITENED: whitened.whitened,
    THOROUGH: partial(whitened.whitened, effort=5),
    FPJE: fpje.fpje,
    LONG_FPJE: fpje.fpje_on_everything,
}
