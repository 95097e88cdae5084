"""LogitNormalMR and IELogitNormalMR: mark-resight without replacement, with a known number of marks."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import special

from ..data.study import AWAY, BLANK, Study
from ..design.histories import first_where
from ..design.parameter import Spec
from ..errors import DataError
from ..inference.declared import BySurvey, Declared, Reported
from ..inference.model import Model, Terms, Values
from ..inference.reals import Reals
from ..kernels.counts import BERNOULLI
from ..kernels.recursion import HERE
from ..kernels.steps import Transitions, forward_integrated
from ..kernels.tape import Traced, exp, expit, log, minimum, where
from .shared import (
    above,
    count_by_survey,
    covariates_of,
    each_animal,
    log_truncated_normal,
    refuse_counts,
    refuse_no_encounters,
    simulated_study,
    size_formula,
    whole_numbers,
)

_MEANINGS = {"p": "median chance of a sighting on one survey", "sigma": "spread of its logit among animals"}
# Even nodes for the moments of a logit-normal, good to 1e-6 up to σ = 10.
_NODES = np.linspace(-6, 6, 81)
_WEIGHTS = special.softmax(-(_NODES**2) / 2)


class LogitNormal(Model):
    """A mark is seen with the chance expit(logit p + σz), with one z for each session."""

    def marking(self) -> np.ndarray:
        study, family = self.study, type(self).__name__
        refuse_counts(study, family, (AWAY,))
        refuse_no_encounters(study.cells > 0, family, "sightings of marked animals")
        if not np.isfinite(study.survey_values("unmarked")).any():
            raise DataError(f"{family} needs a column `unmarked` in the surveys, or the block `Unmarked Seen`. Add it.")
        return first_where(study.cells != BLANK)

    @cached_property
    def present(self) -> np.ndarray:
        """The cells in which a mark could be seen."""
        return self.histories.cells != BLANK

    @cached_property
    def in_session(self) -> np.ndarray:
        """Sessions by occasions: which belong together."""
        return np.arange(self.study.session[-1] + 1)[:, None] == self.study.session

    @cached_property
    def opens(self) -> np.ndarray:
        """For each occasion, the first of its session, where the session's values stand."""
        return self.in_session.argmax(axis=1)[self.study.session]

    def by_session(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """Values combined over each session, at its first occasion; 0 at the others."""
        result, firsts = np.zeros(values.shape), np.unique(self.opens)
        result[:, firsts] = combine.reduceat(values.astype(float), firsts, axis=1)
        return result

    @cached_property
    def marks(self) -> np.ndarray:
        """By group and survey, the marks present."""
        return self.histories.total(self.present)

    @cached_property
    def unidentified_share(self) -> np.ndarray:
        return (
            np.nan_to_num(self.study.survey_values("unidentified")) / np.maximum(self.marks, 1e-300) * (self.marks > 0)
        )

    @cached_property
    def share_seen(self) -> float:
        return float(np.clip(self.histories.total(self.histories.cells > 0).sum() / self.marks.sum(), 0.02, 0.98))

    def totals_used(self) -> tuple[str, ...]:
        return ("unmarked",)

    def sighting_parameters(self) -> list[Declared]:
        unseen = self.marks - self.histories.total(self.histories.cells > 0)
        for group, survey in np.argwhere(self.study.survey_values("unidentified") > unseen + 1e-9)[:1]:
            raise DataError(
                f"On {self.study.survey_name(group, survey)} more marks are unidentified than the "
                f"{unseen[group, survey]:g} that "
                "were not identified. An animal counts once on a survey here; for counts of sightings, use ZIPNE."
            )
        return [
            Declared("p", "probability", self.on_cells(self.present), self.share_seen),
            Declared("sigma", "positive", self.on_cells(self.by_session(self.present) > 0), 0.7),
        ]

    def log_histories(self, real: Reals) -> Traced:
        allowed = HERE * (self.present[:, None, :] & self.in_session)
        seen, logit = (self.histories.cells > 0).astype(int), log(real.p / (1.0 - real.p))
        operands = seen[:, None], logit[:, None], real.sigma[:, None, self.opens]
        return forward_integrated(allowed, Transitions(1.0), *operands, real.quadrature, kind=BERNOULLI).sum_last()

    def chances_at_nodes(self, real: Reals) -> Traced:
        """The chance of a sighting by history, survey and node."""
        return expit(log(real.p / (1.0 - real.p))[..., None] + real.sigma[:, self.opens, None] * _NODES)

    def mean_over_marks(self, values: Traced, cells: np.ndarray) -> Traced:
        """By group and survey, the mean over the marks in these cells."""
        histories, shape = self.histories, self.marks.shape
        shares = cells * histories.freq[:, None] / np.maximum(histories.total(cells), 1e-300)[histories.group]
        return values.sum_by(histories.survey, shape[0] * shape[1], shares).reshape(*shape)

    def mean_chance(self, real: Reals) -> Traced:
        """μ: by group and survey, the marks' mean chance of a sighting, identified or not."""
        identified = self.mean_over_marks(self.chances_at_nodes(real).sum_last(_WEIGHTS), self.present)
        return minimum(identified + self.unidentified_share, 1 - 1e-9)

    def draw_sightings(
        self, real: Values, history: np.ndarray, present: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """For animals like these histories: which are identified if marked, and which are seen besides."""
        effect = rng.standard_normal(present.shape)[:, self.opens] * real.sigma[history][:, self.opens]
        chance = np.nan_to_num(special.expit(special.logit(real.p[history]) + effect))
        identified = present & (rng.random(present.shape) < chance)
        mean = count_by_survey(self.study, self.histories.group[history], chance * present)
        mean /= np.maximum(count_by_survey(self.study, self.histories.group[history], present), 1)
        besides = (self.unidentified_share / np.maximum(1 - mean, 1e-9))[self.histories.group[history]]
        return identified, present & ~identified & (rng.random(present.shape) < besides)

    def draw_totals(self, real: Values, unmarked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """By group and survey, the sightings of this many unmarked animals, each like a mark of that survey."""
        totals = np.zeros(unmarked.shape)
        for group, opens in np.argwhere(self.by_session(unmarked) > 0):
            effect, rank = rng.standard_normal(unmarked[group].max()), rng.random(unmarked[group].max())
            for survey in np.flatnonzero((self.opens == opens) & (self.marks[group] > 0)):
                marks = np.flatnonzero(self.present[:, survey] & (self.histories.group == group))
                here = rng.permutation(unmarked[group, self.opens == opens].max())[: unmarked[group, survey]]
                like = marks[
                    np.searchsorted(np.cumsum(self.histories.freq[marks]), rank[here] * self.marks[group, survey])
                ]
                chance = special.expit(special.logit(real.p[like, survey]) + real.sigma[like, opens] * effect[here])
                if len(here):
                    chance += (1 - chance) * self.unidentified_share[group, survey] / max(1 - chance.mean(), 1e-9)
                totals[group, survey] = (rng.random(len(here)) < chance).sum()
        return totals

    def simulated(
        self, real: Values, unmarked_seen: np.ndarray, truth: Mapping[str, np.ndarray], rng: np.random.Generator
    ) -> Study:
        """A study with new sightings of the same marks."""
        rows = each_animal(self.study, rng)
        history = self.histories.number[rows]
        identified, besides = self.draw_sightings(real, history, self.present[history], rng)
        totals = {
            "unmarked": unmarked_seen,
            "unidentified": count_by_survey(self.study, self.study.group[rows], besides),
        }
        if "known_marks" in self.study.survey_columns:
            totals["known_marks"] = np.zeros(self.marks.shape)
        cells = np.where(self.present[history], identified, BLANK)
        return simulated_study(self.study, cells, covariates_of(self.study, rows), totals, truth)


class LogitNormalMR(LogitNormal):
    """Logit-normal mark-resight, for a population that is closed within each session.

    Each parameter takes a formula, a number that fixes it, or a `Parameter`.

    Args:
        study: Histories of 1, 0 and `.`, with `unmarked` for each session or survey. An interval of 0 joins surveys.
        p: The median chance of a sighting on one survey.
        sigma: The standard deviation of its logit among animals.
        N: The abundance; by default one for each group and session. The link acts on its excess over the marks.
    """

    method = "the logit-normal mark-resight model of Program MARK"
    meanings = _MEANINGS | {"N": "abundance", "mu": "mean chance of a sighting on one survey"}

    def __init__(self, study: Study, *, p: Spec = None, sigma: Spec = None, N: Spec = None) -> None:
        super().__init__(study, {"p": p, "sigma": sigma, "N": N}, {"N": size_formula(study, "session")})

    @cached_property
    def _marked_in_session(self) -> np.ndarray:
        return self.by_session(self.present) > 0

    @cached_property
    def _fullest_marks(self) -> np.ndarray:
        """By session, the marks that were there on the most surveys. They stand for the unmarked, which were on all."""
        chosen, surveys = np.zeros(self.present.shape, dtype=bool), self.by_session(self.present)
        for group, opens in np.argwhere(self._session_marks > 0):
            own, patterns = self.histories.group == group, self.present[:, self.opens == opens]
            chosen[:, opens] |= own & (patterns == patterns[np.argmax(surveys[:, opens] * own)]).all(axis=1)
        return chosen

    @cached_property
    def _session_marks(self) -> np.ndarray:
        return self.histories.total(self._marked_in_session)

    @cached_property
    def _unmarked(self) -> np.ndarray:
        """By group and session, the sightings of unmarked animals; NaN where there is no N."""
        given = self.study.survey_values("unmarked")
        recorded = self.by_session(np.isfinite(given))
        for group, opens in np.argwhere((recorded > 1) & (recorded < self.by_session(self.marks > 0)))[:1]:
            raise DataError(
                "`unmarked` is blank on some surveys of the session that starts on "
                f"{self.study.survey_name(group, opens)}. "
                "Give it on every survey, or the session's total on one."
            )
        counted = (recorded > 0) & (self._session_marks > 0)
        return np.where(counted, self.by_session(np.nan_to_num(given)), np.nan)

    def parameters(self) -> list[Declared]:
        start = np.maximum(self._unmarked, 0.5) / (self.share_seen * np.maximum(self.by_session(self.marks > 0), 1))
        return [*self.sighting_parameters(), Declared("N", "size", self.on_surveys(np.isfinite(self._unmarked)), start)]

    def log_likelihood(self, real: Reals) -> Terms:
        def over_session(values: Traced, surveys: np.ndarray) -> Traced:
            return values[:, None].sum_last(surveys[:, None] & self.in_session)[:, self.study.session]

        mu, held, u = self.mean_chance(real), self.marks > 0, self._unmarked
        chances = self.chances_at_nodes(real)
        by_node = Traced(chances.tape, chances.slots.transpose(0, 2, 1))[:, None]
        in_session = (self.present[:, None] & self.in_session)[:, :, None]
        total = by_node.sum_last(in_session)[:, self.study.session]
        means = chances.sum_last(_WEIGHTS)
        # The covariances between surveys that z causes: E[p_j p_k] - μ_j μ_k, over j ≠ k.
        products = (total * total).sum_last(_WEIGHTS) - over_session(
            (chances * chances).sum_last(_WEIGHTS), self.present
        )
        fullest = self._fullest_marks
        identified = self.mean_over_marks(means, self.present & fullest[:, self.opens])
        mean_total = over_session(identified, held)
        covariance = (
            self.mean_over_marks(products, fullest)
            - mean_total * mean_total
            + over_session(identified * identified, held)
        )

        unmarked = self._abundance(real) - self._session_marks
        variance = over_session(mu * (1.0 - mu), held) + covariance
        if self.unidentified_share.any():
            # Program MARK leaves the earlier survey's unidentified share out of each E[p_j p_k]. With many surveys
            # that could leave no variance at all, so at most half is given up.
            earlier = np.cumsum(self.unidentified_share, axis=1) - self.unidentified_share
            variance -= minimum(over_session(mu * (2 * (earlier - earlier[:, self.opens])), held), variance * 0.5)
        term = log_truncated_normal(u, unmarked * over_session(mu, held), unmarked * variance)
        if (u == 0).any():  # the truncated density has no upper bound at 0, so a total of 0 takes its probability
            unseen = exp(log(1.0 - by_node).sum_last(in_session))[:, self.study.session].sum_last(_WEIGHTS)
            term = where(u == 0, unmarked * log(self.mean_over_marks(unseen, fullest)), term)
        return [(self.log_histories(real), self.histories.freq), (term, np.isfinite(u))]

    def doubts(self) -> list[str]:
        given = np.nan_to_num(self.study.survey_values("unmarked"))
        repeated = (self.by_session(given > 5) > 2) & (self.by_session(given != given[:, self.opens]) == 0)
        doubt = (
            "`unmarked` is the same on every survey of a session, and these were added up. Give a session's total "
            "only once."
        )
        return super().doubts() + [doubt] * bool(repeated.any())

    def notes(self, cov_type: str) -> list[str]:
        if cov_type != "hessian" or not self.unidentified_share.any():
            return []
        return [
            'With unidentified marks these variances, like MARK\'s, are somewhat too small; use cov_type="sandwich".'
        ]

    def _abundance(self, real: Reals) -> Traced:
        return above(self._session_marks, self.designs["N"], real.N)

    def derived_values(self) -> Mapping[str, Reported]:
        return {
            "N": BySurvey("size", np.isfinite(self._unmarked), self._abundance, "session", self._session_marks),
            "mu": BySurvey("probability", self.marks > 0, self.mean_chance),
        }

    def sample_size(self) -> float:
        return self.marks.sum() + np.isfinite(self._unmarked).sum()

    def draw(self, real: Values, rng: np.random.Generator) -> Study:
        unmarked = whole_numbers(above(self._session_marks, self.designs["N"], real.N) - self._session_marks, rng)
        by_survey = self.draw_totals(real, unmarked[:, self.opens], rng)
        # A session's total goes where this study recorded it: on each survey, or on one.
        recorded = np.isfinite(self.study.survey_values("unmarked"))
        before = np.cumsum(recorded, axis=1) - recorded
        first = recorded & (before == before[:, self.opens])
        seen = by_survey + first * self.by_session(by_survey * ~recorded)[:, self.opens]
        return self.simulated(real, seen, {"N": unmarked + self._session_marks}, rng)


class IELogitNormalMR(LogitNormal):
    """Logit-normal mark-resight with immigration and emigration: animals move on and off the area between surveys.

    `abundance()` is `Nbar`, the mean number present over a session's surveys.

    Args:
        study: Histories of 1, 0 and `.` (off the area), with `unmarked` for each survey, and `superpopulation`: the
            marks known to use the area.
        p: The median chance of a sighting on one survey.
        sigma: The standard deviation of its logit among animals.
        N: The number present; by default one for each group and survey. The link acts on its excess over the marks.
        N_star: The super-population; by default one for each group and session. The link acts likewise.
    """

    method = "the immigration-emigration logit-normal mark-resight model of Program MARK"
    abundance_name = "Nbar"
    meanings = _MEANINGS | {
        "N": "animals present on a survey",
        "N_star": "animals that use the area",
        "Nbar": "mean abundance over a session's surveys",
        "mu": "mean chance of a sighting on one survey",
    }

    def __init__(
        self, study: Study, *, p: Spec = None, sigma: Spec = None, N: Spec = None, N_star: Spec = None
    ) -> None:
        defaults = {"N": size_formula(study, "time"), "N_star": size_formula(study, "session")}
        super().__init__(study, {"p": p, "sigma": sigma, "N": N, "N_star": N_star}, defaults)

    @cached_property
    def _counted(self) -> np.ndarray:
        return np.isfinite(self.study.survey_values("unmarked")) & (self.marks > 0)

    @cached_property
    def _users(self) -> np.ndarray:
        """By group and survey, the marks known to use the area."""
        users = self.study.survey_values("superpopulation")
        for group, survey in np.argwhere(self._counted & ~(users >= self.marks))[:1]:
            raise DataError(
                f"IELogitNormalMR needs the marked super-population, at least the {self.marks[group, survey]:g} marks "
                f"present, on {self.study.survey_name(group, survey)}. Give it as `superpopulation` in the surveys, "
                "or in the block `Marked Superpopulation`."
            )
        return np.where(self._counted, users, 0.0)

    def parameters(self) -> list[Declared]:
        unmarked = np.where(self._counted, np.maximum(self.study.survey_values("unmarked"), 0.5) / self.share_seen, 0.0)
        sessions = self.by_session(self._counted) > 0
        return [
            *self.sighting_parameters(),
            Declared("N", "size", self.on_surveys(self._counted), unmarked),
            Declared("N_star", "size", self.on_surveys(sessions), 1.5 * unmarked.max() + self._users.max()),
        ]

    def _present(self, real: Reals) -> Traced:
        return above(self.marks, self.designs["N"], real.N)

    def _superpopulation(self, real: Reals) -> Traced:
        return above(self.by_session(self._users, np.maximum), self.designs["N_star"], real.N_star)

    def log_likelihood(self, real: Reals) -> Terms:
        mu, u, present = self.mean_chance(real), self.study.survey_values("unmarked"), self._present(real)
        unmarked = present - self.marks
        seen = where(
            u == 0, unmarked * log(1.0 - mu), log_truncated_normal(u, unmarked * mu, unmarked * mu * (1.0 - mu))
        )
        share = present / self._superpopulation(real)[:, self.opens]
        # Where every mark is present, a token weight still keeps the super-population above the number present.
        on_area = log(share) * self.marks + log(1.0 - share) * np.maximum(self._users - self.marks, 1e-4)
        return [(self.log_histories(real), self.histories.freq), (seen, self._counted), (on_area, self._counted)]

    @cached_property
    def _survey_shares(self) -> np.ndarray:
        return self._counted / np.maximum(self.by_session(self._counted), 1)[:, self.opens]

    def real_values_shown(self) -> Mapping[str, Reported]:
        sessions, users = self.by_session(self._counted) > 0, self.by_session(self._users, np.maximum)
        return {
            "N": BySurvey("size", self._counted, self._present, known=self.marks),
            "N_star": BySurvey("size", sessions, self._superpopulation, "session", users),
        }

    def derived_values(self) -> Mapping[str, Reported]:
        def mean_present(real: Reals) -> Traced:
            shares = self._survey_shares[:, None] * self.in_session
            return self._present(real)[:, None].sum_last(shares)[:, self.study.session]

        known = self.by_session(self.marks * self._survey_shares)
        return {
            "Nbar": BySurvey("size", self.by_session(self._counted) > 0, mean_present, "session", known),
            "mu": BySurvey("probability", self.marks > 0, self.mean_chance),
        }

    def sample_size(self) -> float:
        return self.marks.sum() + self._counted.sum()

    def draw(self, real: Values, rng: np.random.Generator) -> Study:
        # The marks' comings and goings are the study's own, since a mark's covariates are known only where it was.
        unmarked = whole_numbers(above(self.marks, self.designs["N"], real.N) - self.marks, rng)
        present = unmarked + self.marks
        truth = {"N": present, "Nbar": self.by_session(present * self._survey_shares)}
        return self.simulated(real, self.draw_totals(real, unmarked, rng), truth, rng)
