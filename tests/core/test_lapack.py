import numpy as np
import pytest

from sillmap.core.ground.lapack import cholesky, cholesky_of_pairs, gram, product, solve_columns, whiten_rows, whitener


@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda item: item.repeat(2, 1)[:, ::2]])
@pytest.mark.parametrize("size", [1, 2, 70, 171])
def test_they_equal_numpy_in_any_memory_layout(size, layout):
    generator = np.random.default_rng(size)
    covariance, rows = np.atleast_2d(np.cov(generator.normal(size=(size, 600)))), generator.normal(size=(9, size))
    expected = np.linalg.inv(np.linalg.cholesky(covariance))
    np.testing.assert_allclose(whitener(layout(covariance.copy())), expected, atol=1e-12)
    np.testing.assert_allclose(whiten_rows(layout(rows.copy()), layout(expected)), rows @ expected.T, atol=1e-12)
    factor = cholesky(layout(covariance.copy()))
    np.testing.assert_allclose(factor, np.linalg.cholesky(covariance), atol=1e-12)
    np.testing.assert_allclose(solve_columns(layout(factor), layout(rows.T.copy())), expected @ rows.T, atol=1e-12)
    tall = layout(generator.normal(size=(400, size)))
    np.testing.assert_allclose(gram(tall), tall.T @ tall, atol=1e-10)
    np.testing.assert_allclose(product(tall, rows.T[:, 0]), tall @ rows[0], atol=1e-10)
    np.testing.assert_allclose(product(tall[:, 0], tall), tall[:, 0] @ tall, atol=1e-10)


@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-12), (np.float32, 1e-5)])
@pytest.mark.parametrize("size", [1, 2, 70])
def test_a_factor_from_pairs_and_its_corner_solve_in_the_precision_given(size, kind, tolerance):
    generator, corner = np.random.default_rng(size), (size + 1) // 2
    covariance = np.atleast_2d(np.cov(generator.normal(size=(size, 600))))
    expected, columns = np.linalg.cholesky(covariance), generator.normal(size=(corner, 9))
    factor = cholesky_of_pairs(covariance[np.triu_indices(size, 1)].astype(kind), np.diag(covariance))
    solved = solve_columns(factor[:corner, :corner], columns.astype(kind))
    assert factor.dtype == solved.dtype == kind
    np.testing.assert_allclose(factor, expected, atol=tolerance)
    np.testing.assert_allclose(expected[:corner, :corner] @ solved, columns, atol=tolerance)


def test_a_read_only_matrix_is_not_written():
    covariance = np.array([[4.0, 2.0], [2.0, 5.0]])
    covariance.flags.writeable = False
    np.testing.assert_allclose(whitener(covariance), [[0.5, 0], [-0.25, 0.5]])
    assert covariance.tolist() == [[4, 2], [2, 5]]


def test_unfit_matrices_are_refused():
    with pytest.raises(np.linalg.LinAlgError):
        whitener(np.array([[1.0, 2.0], [2.0, 1.0]]))
    with pytest.raises(np.linalg.LinAlgError):
        cholesky_of_pairs(np.array([2.0]), np.ones(2))
    with pytest.raises(ValueError, match="shapes"):
        cholesky_of_pairs(np.zeros(2), np.ones(3))
    with pytest.raises(ValueError, match="square"):
        whitener(np.ones((3, 2)))
    with pytest.raises(ValueError, match="shapes"):
        whiten_rows(np.ones((3, 2)), np.eye(3))


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64])
def test_product_equals_numpys_for_any_layout(kind):
    random = np.random.default_rng(0)
    large = (10 * random.normal(size=(3, 120, 120))).astype(kind)
    layouts = [large[0, :60, :60], large[1, :60, :60].T, large[2, ::2, ::2], large[0, 59::-1, :60], large[:, 5:65, :60]]
    layouts += [np.broadcast_to(large[0, 0, :60], (60, 60)), np.ascontiguousarray(large[1, :60, :60])]
    layouts += [large[::-1, :60, :60].transpose(0, 2, 1), large[:2, None, :60, :60]]
    for first in layouts:
        for second in layouts:
            found = product(first[..., :45, :], second[..., :31])
            np.testing.assert_allclose(
                found, first[..., :45, :] @ second[..., :31], atol=0.01 if kind is np.float32 else 1e-9
            )
    tall = random.normal(size=(30_000, 1))
    np.testing.assert_allclose(product(tall.T, tall), tall.T @ tall)
    np.testing.assert_allclose(product(tall, tall[:2].T), tall @ tall[:2].T)
