"""The six verbs."""

import sqlite3

from msgspec.structs import replace

from importer.problem import UsageError, excerpt
from importer.publish.generations.folder import GenerationFolder
from importer.publish.generations.generation import Filters, Generation, Published
from importer.publish.oai import replies
from importer.publish.oai.arguments import Arguments, read_arguments, time_bounds
from importer.publish.oai.errors import OaiError
from importer.publish.oai.metadata_formats import FORMATS, MetadataFormat
from importer.publish.oai.tokens import ListPosition, bad_token, read_token, write_token

_NO_SETS = "This repository has no sets. Harvest it whole."


class NothingToServeError(Exception):
    """The folder has no generation that can be read. The message is for the operator, as it names files."""


class Provider:
    def __init__(self, folder: GenerationFolder, page_size: int = 100) -> None:
        self.folder = folder
        self._page_size = page_size

    def answer(self, form: bytes, base_url: str) -> bytes:
        """The reply to a query string or a posted form. Raises NothingToServeError."""
        arguments: Arguments = {}
        try:
            time = self.folder.response_time()
            current = self.folder.current()
            arguments = read_arguments(form)
            verb = arguments["verb"].encode()
            content = [b"<%b>" % verb, *self._content(current, arguments, base_url), b"</%b>" % verb]
        except OaiError as refusal:
            content = [replies.error(refusal)]
            if refusal.code == "badArgument":
                arguments = {}
        except (UsageError, OSError) as error:
            raise NothingToServeError(str(error)) from None
        except sqlite3.DatabaseError as error:
            self.folder.close()  # So that a restored file is opened.
            raise NothingToServeError(f"A generation in {self.folder.path} is damaged: {error}. Restore it.") from None
        return replies.envelope(time, base_url, arguments, content)

    def _content(self, current: Generation, arguments: Arguments, base_url: str) -> list[bytes]:
        match arguments["verb"]:
            case "Identify":
                sample = current.page(Filters(), 0, 1, headers_only=True)
                return [replies.identity(current, base_url, sample[0].id if sample else "1")]
            case "ListMetadataFormats":
                if "identifier" in arguments:
                    _item(current, arguments["identifier"])
                return replies.metadata_formats()
            case "GetRecord":
                form = _format(arguments["metadataPrefix"])
                return [replies.record(_item(current, arguments["identifier"]), current.repository, form)]
            case "ListSets":
                return self._sets(*self._place_in_list(current, arguments))
            case _:
                return self._items(*self._place_in_list(current, arguments))

    def _place_in_list(self, current: Generation, arguments: Arguments) -> tuple[Generation, ListPosition]:
        """A list ends in the generation in which it began, whatever has been built since."""
        verb, prefix = arguments["verb"], arguments.get("metadataPrefix", "")
        if "resumptionToken" not in arguments:
            return current, ListPosition(current.name, verb, prefix, *time_bounds(arguments), arguments.get("set"))
        position = read_token(arguments["resumptionToken"], verb)
        if verb != "ListSets" and position.prefix not in FORMATS:
            raise bad_token("names a format that is not offered")
        if (generation := self.folder.named(position.generation)) is None:
            raise bad_token("has expired: the copy of the catalogue in which the list began is no longer kept")
        return generation, position

    def _sets(self, generation: Generation, position: ListPosition) -> list[bytes]:
        found = generation.sets(position.last_set, self._page_size + 1)
        if not found:
            raise bad_token("is past the end") if position.cursor else OaiError("noSetHierarchy", _NO_SETS)
        page = found[: self._page_size]
        onward = replace(position, last_set=page[-1][0], cursor=position.cursor + len(page))
        ending = _page_ending(position, onward if len(found) > len(page) else None, generation.count_sets())
        return [replies.named_set(spec, name) for spec, name in page] + ending

    def _items(self, generation: Generation, position: ListPosition) -> list[bytes]:
        form, headers_only = _format(position.prefix), position.verb == "ListIdentifiers"
        if position.set_spec is not None and not generation.has_sets:
            raise OaiError("noSetHierarchy", _NO_SETS)
        # One more than a page shows whether another follows, so that no page is ever empty.
        found = generation.page(position.filters, position.last_key, self._page_size + 1, headers_only=headers_only)
        if not found and position.cursor:
            raise bad_token("is past the end")
        if not found:
            raise OaiError("noRecordsMatch", "No record is within these dates and this set.")
        page = found[: self._page_size]
        onward = replace(position, last_key=page[-1].key, cursor=position.cursor + len(page))
        ending = _page_ending(position, onward if len(found) > len(page) else None, generation.count(position.filters))
        if headers_only:
            return [replies.header(item, generation.repository) for item in page] + ending
        return [replies.record(item, generation.repository, form) for item in page] + ending


def _page_ending(position: ListPosition, onward: ListPosition | None, size: int) -> list[bytes]:
    """The last of several pages has an empty token, and a single page has none."""
    if onward is None and position.cursor == 0:
        return []
    return [replies.resumption(write_token(onward) if onward else "", position.cursor, size)]


def _format(prefix: str) -> MetadataFormat:
    if prefix not in FORMATS:
        raise OaiError("cannotDisseminateFormat", f"There is no format {excerpt(prefix)}. Use {', '.join(FORMATS)}.")
    return FORMATS[prefix]


def _item(generation: Generation, identifier: str) -> Published:
    record_id = generation.repository.record_id(identifier)
    if record_id is None or (item := generation.get(record_id)) is None:
        example = generation.repository.identifier("ID")
        raise OaiError("idDoesNotExist", f"No record is named {excerpt(identifier)}. Identifiers look like {example}.")
    return item
