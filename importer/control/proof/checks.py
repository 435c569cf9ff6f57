"""The checks, in the order in which each builds on the last: a record, its id, the operators, the indexes."""

from collections.abc import AsyncIterator, Awaitable, Sequence

from importer.catalogue import SearchError, cql
from importer.catalogue.sru_client import SruClient
from importer.control.check_result import CheckResult
from importer.control.proof.indexes import NONSENSE_NUMBER, IndexProof, indexes_of
from importer.control.proof.samples import SECONDS, Prober, Sample, Sampling
from importer.problem import OutageError, excerpt
from importer.profiles import Profile
from importer.runtime.logs import without_secrets

_USUAL_ID_PLACES = ("001", "999 $c", "901 $c", "907 $a", "999 $i")
_IDS_TRIED = 4
OWN_PROFILES = "Koha, Alma, FOLIO and Evergreen have built-in profiles, such as koha"
_ID_REMEDY = (
    "Set identity.id_field in the profile to the field that holds the id, and sru.indexes.id to its index. "
    + OWN_PROFILES
)
_SCHEMA_REMEDY = 'Set sru.record_schema in the profile to the server\'s name for MARCXML, such as "marcxml" or "usmarc"'


async def prove(
    url: str, profile: Profile, loads: Sequence[Profile] = (), record_id: str = ""
) -> AsyncIterator[CheckResult]:
    """`loads` are other profiles for the same catalogue, whose further indexes are tried too."""
    client = SruClient(url, profile.sru, concurrency=1, timeout=SECONDS, patience=0)
    try:
        async for result in _results(Prober(client, profile), loads, record_id):
            result.cause = without_secrets(result.cause)
            yield result
    except OutageError as error:
        cause = without_secrets(str(error)).rstrip(".")
        yield CheckResult("SRU", False, cause, "The other checks were not made. Run this again when the server is well")
    finally:
        await client.close()


async def _results(prober: Prober, loads: Sequence[Profile], record_id: str) -> AsyncIterator[CheckResult]:
    sampling = await prober.gather(record_id)
    samples, server, ids_work = sampling.samples, prober.profile.sru, False
    yield _reading(sampling)
    if record_id and samples and all(sample.id.lstrip("0") != record_id.lstrip("0") for sample in samples):
        cause = f"{prober.by_id(record_id)} finds no live record with that id in {prober.profile.identity.id_field}"
        yield CheckResult("--record", False, cause, "Check the id, and identity.id_field in the profile")
    if samples:
        name = f"SRU id ({prober.profile.identity.id_field}, in the index {server.indexes.id})"
        result = await _checked(name, _id_fault(prober, samples), _ID_REMEDY)
        ids_work = result.ok
        if not ids_work and (place := await _true_id_place(prober, samples)):
            result.remedy = f'Set identity.id_field = "{place}" in the profile'
        yield result
    if ids_work and server.exclusions:
        remedy = "Set sru.exclusions = 0 in the profile"
        yield await _checked('SRU "not"', _exclusion_fault(prober, samples[0]), remedy)
    if ids_work and server.brackets and len(samples) > 1:
        remedy = "Set sru.brackets = false in the profile"
        yield await _checked("SRU brackets", _bracket_fault(prober, samples[0], samples[-1]), remedy)
    proof = IndexProof(prober, samples, ids_work=ids_work)
    servers = {named: each.sru for each in (*loads, prober.profile) for named in indexes_of(each.sru)}
    for index, purpose in dict.fromkeys([*indexes_of(server), *servers]):
        yield await proof.check(index, purpose, servers[index, purpose])


def _reading(sampling: Sampling) -> CheckResult:
    if sampling.samples:
        return CheckResult("SRU record")
    if sampling.unreadable:
        return CheckResult("SRU record", False, sampling.unreadable.rstrip("."), _SCHEMA_REMEDY)
    remedy = "Give the id of one with --record, or set sru.indexes.title in the profile to the server's own index"
    return CheckResult("SRU record", False, "No search found a record to try, so nothing is proved", remedy)


async def _checked(name: str, find_fault: Awaitable[str], remedy: str) -> CheckResult:
    try:
        fault = await find_fault
    except SearchError as error:
        fault = str(error).rstrip(".")
    return CheckResult(name, False, fault, remedy) if fault else CheckResult(name)


def _value_at(sample: Sample, place: str) -> str:
    tag, _, code = place.partition(" $")
    return next(iter(sample.facts.values(tag, code)), "").strip() if code else sample.facts.control(tag).strip()


def _most_telling(samples: list[Sample]) -> list[Sample]:
    """Records from both ends, and first those in which the usual places of an id disagree."""
    spread = [samples[place // 2 if place % 2 else -1 - place // 2] for place in range(len(samples))]
    spread.sort(key=lambda sample: -len({_value_at(sample, place) for place in _USUAL_ID_PLACES} - {""}))
    return spread[:_IDS_TRIED]


async def _id_fault(prober: Prober, samples: list[Sample]) -> str:
    place, titles = prober.profile.identity.id_field, dict[str, str]()
    for sample in samples:
        if not sample.id:
            return f"The record {excerpt(sample.title)} has no valid id in {place}"
        if titles.setdefault(sample.id, sample.title) != sample.title:
            return f"Two records have {excerpt(sample.id)} in {place}"
    nonsense = prober.by_id(str(NONSENSE_NUMBER))
    if total := (await prober.ask(nonsense, count=1)).total:
        return f"The nonsense search {nonsense} has hits ({total:,})"
    for sample in _most_telling(samples):
        found = prober.samples_in(await prober.ask(query := prober.by_id(sample.id)))
        if not any(map(sample.is_same_as, found)):
            what = "another record" if found else "nothing"
            return f"The record {excerpt(sample.title)} has {excerpt(sample.id)} in {place}, but {query} finds {what}"
    return ""


async def _true_id_place(prober: Prober, samples: list[Sample]) -> str:
    for place in _USUAL_ID_PLACES:
        if place != prober.profile.identity.id_field and await _holds_ids(prober, place, _most_telling(samples)):
            return place
    return ""


async def _holds_ids(prober: Prober, place: str, samples: list[Sample]) -> bool:
    for sample in samples:
        if not (value := _value_at(sample, place)):
            return False
        try:
            found = prober.samples_in(await prober.ask(prober.by_id(value)))
        except SearchError:
            return False
        if len(found) != 1 or not sample.is_same_as(found[0]):
            return False
    return True


async def _exclusion_fault(prober: Prober, sample: Sample) -> str:
    """With as many exclusions as a real search may have, since a server may refuse a long query."""
    server, query = prober.profile.sru, prober.by_id(sample.id)
    absent = [str(NONSENSE_NUMBER + place) for place in range(server.exclusions)]
    if not (await prober.ask(cql.excluding(query, absent, server), count=1)).total:
        return f"{query} finds nothing once other ids are left out with not, so duplicates would be missed"
    without_itself = cql.excluding(query, [sample.id], server)
    return f"{without_itself} still has hits" if (await prober.ask(without_itself, count=1)).total else ""


async def _bracket_fault(prober: Prober, first: Sample, second: Sample) -> str:
    """Without its brackets, one of the two finds both records, whichever operator the server takes first."""
    one, other = prober.by_id(first.id), prober.by_id(second.id)
    for query in (f"({other} or {one}) and {one}", f"{one} and ({one} or {other})"):
        found = {sample.id for sample in prober.samples_in(await prober.ask(query))}
        if found != {first.id}:
            return f"{query} should find just the record {excerpt(first.id)}, and does not"
    return ""
