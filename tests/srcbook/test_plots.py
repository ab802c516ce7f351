import numpy as np
import pytest
from numpy.testing import assert_allclose

from srcbook import plots


@pytest.mark.parametrize("panel", [plots.image, plots.signed])
def test_a_complex_image_is_drawn_as_its_magnitude_and_says_so(panel):
    u = np.array([[0.3 + 0.4j, -1j], [0, -0.5]])
    picture = plots.figure(panel(u, "Scan"), panel(u.real.tolist(), "Real part"))
    assert picture.encode("png", 20).startswith(b"\x89PNG")
    magnitude, real = picture.axes
    assert_allclose(magnitude.images[0].get_array(), [[0.5, 1], [0, 0.5]])
    assert_allclose(real.images[0].get_array(), u.real)
    assert (magnitude.get_title(), real.get_title()) == ("Scan (magnitude)", "Real part")
