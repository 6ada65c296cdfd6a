import pytest


@pytest.fixture(autouse=True)
def proofs(tmp_path, monkeypatch):
    """No test sees the proofs of another."""
    monkeypatch.setenv("KINGEN_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "proofs"
