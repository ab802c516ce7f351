"""A true image that is sampled through coils, and masks that were saved with their coils."""

from dataclasses import replace

from numpy.typing import NDArray

import srclib as sl
from srcbook.files import results
from srcbook.files.formats.stored import counted, note, spell_shape
from srcbook.files.kspace import read_maps
from srcbook.files.problem import IMAGE, Experiment, Options
from srcbook.files.source import Source
from srclib.errors import InputError


def through_coils(u: NDArray, mask: NDArray, options: Options) -> Experiment:
    """Sample these frequencies of the image times each of the maps."""
    assert options.maps is not None
    if options.complex is False:
        raise InputError("--no-complex applies to one coil without maps")
    K = sl.CoilSampling(mask, read_maps(options.maps, u.shape))
    description = (
        f"A {spell_shape(u.shape)} image that may have a phase, {mask.sum():,} of its "
        f"{mask.size:,} frequencies ({mask.mean():.1%}) through {counted(len(K.maps), 'coil')}, "
        "total variation."
    )
    arrays = {"mask": mask, "maps": K.maps}
    experiment = Experiment(K, sl.TotalVariation(), IMAGE, description, arrays)
    return replace(experiment, truth=u.astype(complex), settled={"coils": len(K.maps)})


def with_saved_maps(options: Options) -> Options:
    """Give the mask of a design or a certificate for coils its maps, unless others are named."""
    if options.mask is None or options.maps is not None:
        return options
    source = Source.parse(options.mask)
    is_for_coils = source.variable is None and results.holds(source, "maps")
    if is_for_coils and results.setting(source, "command") in ("design", "certify"):
        return replace(options, maps=str(source.path))
    return options


def doubt_one_coil(options: Options) -> None:
    """Mention a mask that is used for one coil, and was saved with maps."""
    if options.mask is None:
        return
    source = Source.parse(options.mask)
    if results.holds(source, "maps"):
        note(source, "it was saved with the maps of coils, and this answer is for one plain coil")
