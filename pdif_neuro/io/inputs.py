"""Opening what :func:`pdif_neuro.read` is given: one input or several, at hand or by URL."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from pdif_neuro.io.formats import open_source
from pdif_neuro.io.nwb.remote import is_url, open_url
from pdif_neuro.io.probes import join_sources, several_inputs
from pdif_neuro.io.source import Options, Source, is_instance


@contextmanager
def open_input(data: Any, options: Options) -> Iterator[Source]:
    """Open any input, or several as one. The options that none of them uses stay in ``options``."""
    probes = several_inputs(data)
    if probes is None:
        with _open_one(data, options) as source:
            yield source
        return
    with ExitStack() as stack:
        unused = {name: dict(options) for name in probes}
        sources = {
            name: stack.enter_context(_open_one(part, unused[name]))
            for name, part in probes.items()
        }
        for option in [name for name in options if name not in ("t_start", "t_stop")]:
            if any(option not in left for left in unused.values()):
                del options[option]
        alone = len(probes) == 1 and isinstance(data, list | tuple)
        yield next(iter(sources.values())) if alone else join_sources(sources)


def _open_one(data: Any, options: Options) -> AbstractContextManager[Source]:
    if is_url(data):
        return open_url(data, options)
    if is_instance(data, "pdif_neuro", "CachedSession"):
        from pdif_neuro.io.nwb.allen_cache import open_cached

        return open_cached(data, options)
    return open_source(data, options)
