"""A reference station's logs alone: its nominal ASF, its year and its corrections."""

import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from asfmap import __version__
from asfmap.assessment import station_year
from asfmap.basis import Basis, Reference
from asfmap.errors import InputError
from asfmap.findings import Code, Severity, findings_to_json, warn
from asfmap.interruption import clearing_away
from asfmap.jobs.running import running
from asfmap.jobs.sources import list_inputs, write_pointer
from asfmap.results.of_stations import StationResult
from asfmap.samples.inventory import Inventory
from asfmap.samples.mistakes.plausibility import check_nominals
from asfmap.samples.mistakes.station_changes import matters, report_steps
from asfmap.samples.reading import feed_station
from asfmap.samples.station.nominal import Nominal
from asfmap.samples.station.spool import Spool
from asfmap.samples.station_log import StationLog
from asfmap.storage.atomic import check_folder
from asfmap.storage.csv_writer import write_csv
from asfmap.storage.staging import staging
from asfmap.survey.loading import Survey, check_one_station
from asfmap.survey.schema import ReferenceStation, SurveyFile
from asfmap.survey.surroundings import Surroundings
from asfmap.survey.toml_file import check_for_toa, read_survey_file
from asfmap.units import NOTICEABLE_US

STATION_VERSION = 1
_OFF_SIGMAS = 3.0


def station(
    survey: str | PathLike[str], *, out: str | PathLike[str] | None = None
) -> StationResult:
    """Find a reference station's nominal ASF, and describe its year and its corrections.

    Parameters
    ----------
    survey
        A survey's folder or ``survey.toml``. Only ``[[transmitters]]`` and ``[reference]`` are
        used. The logs of ``loran`` and ``nominal_loran`` may cover many years.
    out
        A folder for ``station.html``, ``station.json`` and ``corrections.csv``. Without one,
        nothing is written.

    Returns
    -------
    dict
        ``nominal_asf_us`` by transmitter, from the logs alone. ``transmitters`` has each one's
        ``sigma_us``, its period, its swings, its noise, and the error that is left by
        ``updates`` every 10 s to 30 min. ``steps`` and ``outages`` list those.

    Raises
    ------
    InputError
        If the survey has no station with a log, or a file or key is wrong.

    Examples
    --------
    >>> import asfmap, tempfile
    >>> folder = asfmap.init(tempfile.mkdtemp(), example=True).parent
    >>> found = asfmap.station(folder)
    >>> round(found["nominal_asf_us"]["9930V"], 1), found["transmitters"]["9930V"]["days"]
    (0.3, 2)
    """
    if out is not None:
        check_folder(Path(out))
    with running() as findings:
        file = read_survey_file(survey, station_only=True)
        entry, basis = _station_of(file)
        with nullcontext() if out is None else staging(Path(out), "station") as stage:
            # The spool is on the output's disk, since a temporary folder may be in memory.
            with (
                clearing_away(),
                tempfile.TemporaryDirectory(dir=stage and stage.parent) as scratch,
            ):
                spool, inventory = Spool(Path(scratch), len(basis.ids)), Inventory()
                logs = _read(file, entry, basis, spool, inventory)
                nominals = _nominals(logs, entry, basis, file)
                against_us = {id: each.asf_us for id, each in nominals.items()}
                against_us = {
                    id: round(x, 4) for id, x in against_us.items()
                } | entry.nominal_asf_us
                with _table(stage, basis.ids) as send:
                    nominal_us = np.array([against_us.get(id, np.nan) for id in basis.ids])
                    sent = station_year.broadcast(spool, logs.ties, nominal_us, send)
            steps, heard = logs.steps, {id: basis.ids.index(id) for id in nominals}
            assert basis.reference
            report_steps(
                list(filter(matters, steps)), basis.ids, basis.reference, Severity.DOUBTFUL
            )
            loaded, noise_us = Survey(file, Surroundings(), (), ()), spool.noise_us()
            signals = {
                id: station_year.describe_signal(
                    k, nominals[id], entry.nominal_asf_us.get(id), logs.history, noise_us[k], sent
                )
                for id, k in heard.items()
            }
            result: StationResult = {
                "station_version": STATION_VERSION,
                "asfmap_version": __version__,
                "name": entry.name or file.name,
                "id": entry.id,
                "lat": entry.lat,
                "lon": entry.lon,
                "nominal_asf_us": {id: each["nominal_asf_us"] for id, each in signals.items()},
                "transmitters": signals,
                "steps": station_year.describe_steps(steps, basis.ids),
                "outages": station_year.describe_outages(logs.history, heard),
                "earlier": station_year.describe_ties(logs.ties, heard),
                "inputs": list_inputs(loaded, inventory.files),
                **findings_to_json(findings),
            }
            if stage and out is not None:
                from asfmap.report.pages import station_report

                page = station_report(result, logs.history, nominals, noise_us, heard)
                (stage / "station.html").write_text(page, encoding="utf-8")
                (stage / "station.json").write_text(json.dumps(result, indent=1) + "\n", "utf-8")
                write_pointer(stage, Path(out), "station", loaded)
    return result


def _station_of(file: SurveyFile) -> tuple[ReferenceStation, Basis]:
    check_one_station(file)
    entry = file.reference
    if not (entry and (entry.loran or entry.nominal_loran)):
        raise InputError(
            f"{file.source} has no log of a reference station. Give its lat, lon and loran under "
            "[reference]."
        )
    check_for_toa(file)
    check_nominals(entry.nominal_asf_us, str(file.source))
    reference = Reference(entry.id, entry.lat, entry.lon, entry.nominal_asf_us)
    return entry, Basis(file.seawater_model, file.transmitters, reference)


def _read(
    file: SurveyFile, entry: ReferenceStation, basis: Basis, spool: Spool, inventory: Inventory
) -> StationLog:
    """Both file entries as one, with each file once."""
    paths = {path.resolve(): path for path in (*entry.nominal_loran, *entry.loran)}
    entry = entry.model_copy(update={"loran": tuple(paths.values())})
    logs = StationLog(entry, basis, file.screening.min_snr_db, np.zeros(0), spool.add)
    for _ in feed_station(logs, basis, inventory, "loran", with_earlier=True):
        pass
    return logs


def _nominals(
    logs: StationLog, entry: ReferenceStation, basis: Basis, file: SurveyFile
) -> dict[str, Nominal]:
    nominals = logs.measured_nominals(basis.ids)
    if not nominals:
        raise InputError(
            f"{file.source}: the station's logs have no good value. Check their columns, and "
            "min_snr_db under [screening]."
        )
    for id in basis.ids:
        if id not in nominals:
            warn(Code.NEVER_HEARD, f"The station never heard {id}, so it has no nominal ASF.")
        elif id in entry.nominal_asf_us:
            found, given_us = nominals[id], entry.nominal_asf_us[id]
            if abs(found.asf_us - given_us) > max(_OFF_SIGMAS * found.sigma_us, NOTICEABLE_US):
                warn(
                    Code.STATION_OFF_NOMINAL,
                    f"The logs give {id} a nominal ASF of {found.asf_us:.4f} µs, and survey.toml "
                    f"has {given_us:.4f}. The corrections are against that one, as in its map. If "
                    "you change it, make the map again.",
                    Severity.NOTE,
                )
    return nominals


@contextmanager
def _table(
    stage: Path | None, ids: list[str]
) -> Iterator[Callable[[np.ndarray, np.ndarray], None]]:
    """A function that adds rows to ``corrections.csv``, or drops them if nothing is written."""
    if stage is None:
        yield lambda time, correction_us: None
        return
    names = [f"correction_{id}" for id in ids]
    with (stage / "corrections.csv").open("w", encoding="utf-8", newline="") as stream:
        write_csv(pd.DataFrame(columns=["time", *names]), stream)

        def send(time: np.ndarray, correction_us: np.ndarray) -> None:
            table = pd.DataFrame({"time": time, **dict(zip(names, correction_us.T, strict=True))})
            write_csv(table, stream, header=False)

        yield send
