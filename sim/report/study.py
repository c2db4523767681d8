"""The overhead-against-mobility study: each scheme's best period, and what speed costs it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise

from ..results.outcome import Estimate
from ..results.style import scheme_order
from .grid import Place, grouped, is_number, is_scheme_key, place_order
from .jobs import Section
from .labels import period_label, settings_label
from .paired import difference, ratio
from .parts import Row, Table
from .stored import StoredJob

SPEED = "mobility.speed_mps"
PERIOD = "policy.period_ms"
NET = "net_rate_bps_hz"
GROSS = "gross_rate_bps_hz"
GENIE_PRECODER = "genie_precoder_rate_bps_hz"
CAUSES = ("pilot_fraction", "control_fraction", "switching_fraction")
LOSSES = ("surface_ageing_bps_hz", "precoder_lag_bps_hz", "overhead_bps_hz")
NEAR_BEST = 0.99


@dataclass
class Contender:
    """One scheme's jobs by speed. In `fixed`, configuring once is an infinite period."""

    label: str
    scheme: str
    look: str  # The scheme, or for its further variants the label, since dashes mean policies.
    fixed: dict[float, dict[float, StoredJob]] = field(default_factory=dict)
    adaptive: dict[float, StoredJob] = field(default_factory=dict)
    genie: dict[float, StoredJob] = field(default_factory=dict)

    @property
    def periods(self) -> list[float]:
        return sorted({period for jobs in self.fixed.values() for period in jobs})

    @property
    def best(self) -> dict[float, StoredJob]:
        return {speed: self.fixed[speed][self.best_period(speed)] for speed in sorted(self.fixed)}

    def best_period(self, speed: float) -> float:
        """Ties go to the longer period."""
        jobs = self.fixed[speed]
        return max(jobs, key=lambda period: (jobs[period].mean(NET), period))

    def near_best(self, speed: float) -> list[float]:
        floor = NEAR_BEST * self.best[speed].mean(NET)
        return sorted(period for period, job in self.fixed[speed].items() if job.mean(NET) >= floor)

    def policies(self) -> dict[str, dict[float, StoredJob]]:
        """The jobs that a real network could run, by the kind of policy."""
        both = {"fixed": self.best, "adaptive": self.adaptive}
        return {policy: jobs for policy, jobs in both.items() if jobs}


@dataclass(frozen=True)
class Study:
    """`context` names the other swept settings that these jobs share."""

    context: str
    speeds: list[float]
    contenders: list[Contender]

    @property
    def surfaces(self) -> list[Contender]:
        return [one for one in self.contenders if one.scheme != "no_surface"] or self.contenders


def find_studies(section: Section) -> list[Study]:
    """One study for each value of the other swept keys, if speed is swept under `periodic`."""
    grid = section.grid
    others = [key for key in grid.axes if key not in ("scheme", "policy", PERIOD, SPEED)]
    # Speed beside another key at one period is a sweep of that key, not this study.
    if SPEED not in grid.axes or (others and PERIOD not in grid.axes):
        return []
    jobs = [
        job
        for job in section.complete
        if is_number(job.settings.get(SPEED))
        and job.settings.get("policy") in ("periodic", "static", "adaptive", "genie")
        and not math.isnan(job.mean(NET))
    ]
    context_keys = [key for key in others if not is_scheme_key(key)]
    contexts = {job: set(grid.place(job, context_keys)) for job in jobs}
    periodic = {
        grid.place(job, context_keys) for job in jobs if job.settings.get("policy") == "periodic"
    }
    # Tuning a policy's own field, such as adaptive's, must not hide that policy.
    fullest = {grid.place(j, context_keys) for j in jobs for p in periodic if set(p) <= contexts[j]}
    studies = []
    for context in sorted(fullest, key=place_order):
        if any(set(context) < set(other) for other in fullest):
            continue
        inside = [job for job in jobs if contexts[job] <= set(context)]
        by_scheme = grouped(
            inside, lambda job: (job.scheme, grid.place(job, filter(is_scheme_key, others)))
        )
        contenders = [
            _contender(*name, by_scheme[name])
            for name in sorted(by_scheme, key=lambda n: (scheme_order(n[0]), place_order(n[1])))
        ]
        contenders = [contender for contender in contenders if contender.policies()]
        for previous, contender in pairwise(contenders):
            if contender.scheme == previous.scheme:
                contender.look = contender.label
        studies.append(Study(settings_label(dict(context)), grid.numbers(SPEED), contenders))
    return studies


def _contender(scheme: str, place: Place, jobs: list[StoredJob]) -> Contender:
    contender = Contender(settings_label({"scheme": scheme, **dict(place)}), scheme, scheme)
    for job in sorted(jobs, key=lambda job: float(job.settings[SPEED] or 0)):
        speed, policy = float(job.settings[SPEED] or 0), job.settings.get("policy")
        if policy in ("periodic", "static"):
            period = float(job.settings.get(PERIOD) or math.inf)
            contender.fixed.setdefault(speed, {})[period] = job
        elif policy == "adaptive":
            contender.adaptive[speed] = job
        elif policy == "genie" and (
            speed not in contender.genie or job.mean(NET) > contender.genie[speed].mean(NET)
        ):
            contender.genie[speed] = job
    return contender


def loss_split(job: StoredJob, genie: StoredJob) -> dict[str, Estimate]:
    """Three parts that add up to the genie's net rate less the job's."""
    parts = (
        difference(genie, job, NET, GENIE_PRECODER),
        difference(job, job, GENIE_PRECODER, GROSS),
        difference(job, job, GROSS, NET),
    )
    return dict(zip(LOSSES, parts, strict=True))


def leads(study: Study) -> Iterator[tuple[Contender, Contender, str, dict[float, Estimate]]]:
    """Each scheme's paired lead over each later one, by policy and speed."""
    for contender, rival in combinations(study.contenders, 2):
        for policy, jobs in contender.policies().items():
            theirs = rival.policies().get(
                policy, rival.best if rival.scheme == "no_surface" else {}
            )
            lead = {v: difference(job, theirs[v], NET) for v, job in jobs.items() if v in theirs}
            if lead:
                yield contender, rival, policy, lead


def _cases(study: Study) -> Iterator[tuple[Contender, float, StoredJob, Row]]:
    for contender in study.contenders:
        for policy, jobs in contender.policies().items():
            for speed, job in jobs.items():
                name = period_label(contender.best_period(speed)) if policy == "fixed" else policy
                row: Row = {"scheme": contender.label, "speed_mps": speed, "policy": name}
                yield contender, speed, job, row


def headline_table(study: Study) -> Table:
    metrics = (NET, "overhead_fraction", *CAUSES, "reconfigurations_per_s")
    rows = [{**row, **{m: job.estimate(m) for m in metrics}} for _, _, job, row in _cases(study)]
    caption = "Each scheme at the fixed period with the highest mean net rate, and under adaptive."
    return Table("study_net_rate", "Net rate and overhead by speed", caption, rows)


def period_table(study: Study) -> Table:
    rows: list[Row] = [
        {
            "scheme": contender.label,
            "speed_mps": speed,
            "best_period": period_label(contender.best_period(speed)),
            "within_1_percent": ", ".join(map(period_label, contender.near_best(speed))),
            "adaptive_share": ratio(contender.adaptive[speed], best, NET)
            if speed in contender.adaptive
            else None,
        }
        for contender in study.surfaces
        for speed, best in contender.best.items()
        if len(contender.periods) > 1 or contender.adaptive
    ]
    caption = (
        "The share is adaptive's net rate over the best fixed period's. The best period is picked "
        "on the same replicas that score it, which favours it slightly."
    )
    return Table("study_periods", "Best periods, and adaptive as a share", caption, rows)


def loss_table(study: Study) -> Table:
    rows = [
        {
            **row,
            "total_loss_bps_hz": difference(contender.genie[speed], job, NET),
            **loss_split(job, contender.genie[speed]),
        }
        for contender, speed, job, row in _cases(study)
        if speed in contender.genie
    ]
    caption = "Paired by replica. Ageing includes CSI error, and lag includes sounding noise."
    return Table("study_loss", "Loss against the genie, by cause", caption, rows)


def lead_table(study: Study) -> Table:
    rows: list[Row] = [
        {
            "scheme": contender.label,
            "rival": rival.label,
            "policy": "best fixed" if policy == "fixed" else policy,
            "speed_mps": speed,
            f"difference_{NET}": lead,
        }
        for contender, rival, policy, by_speed in leads(study)
        for speed, lead in by_speed.items()
    ]
    caption = "The scheme less the rival, paired by replica, each at its own best period."
    return Table("study_differences", "Differences between schemes by speed", caption, rows)
