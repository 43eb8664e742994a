import json

import numpy as np
import pytest

from sillmap import core
from sillmap.tests.reference.released.kriging_variants import VARIANTS, predictions, samples
from sillmap.tests.support.data import reference


@pytest.mark.parametrize("name", VARIANTS)
def test_a_format_1_file_predicts_what_it_did_also_after_saving_it_again(name, tmp_path):
    released, own, path = reference("released/kriging_variants_1")[name], samples(name), tmp_path / "model.json"
    released["file"]["samples"] |= {"coordinates": own.coordinates.tolist(), "values": own.values.tolist()}
    path.write_text(json.dumps(released["file"]), encoding="utf-8")
    for _ in range(2):
        model = core.load_model(path)
        np.testing.assert_allclose(predictions(model), released["predictions"], rtol=1e-6, atol=1e-9)
        core.save_model(model, path)
