"""A slider over pictures that were drawn in advance."""

import traitlets

from srcbook.live.widget import LiveWidget, linked
from srclib.errors import InputError


class Slider(LiveWidget):
    """Shows ``frames[index]``, a data URL, under a slider that reads ``options[index]``.

    A phone shows ``narrow_frames[index]`` instead, if there are any.
    """

    _esm = linked("slider.js")
    label = traitlets.Unicode().tag(sync=True)
    options = traitlets.List(traitlets.Unicode()).tag(sync=True)
    frames = traitlets.List(traitlets.Unicode()).tag(sync=True)
    narrow_frames = traitlets.List(traitlets.Unicode()).tag(sync=True)
    index = traitlets.CInt().tag(sync=True)

    @traitlets.validate("index")
    def _within_range(self, proposal: traitlets.Bunch) -> int:
        if not 0 <= proposal.value < len(self.options):
            raise InputError(
                f"a slider of {len(self.options)} values has no index {proposal.value}"
            )
        return proposal.value
