import pandas as pd

from sirdc_jax.studies import jobs


def test_a_part_is_run_again_when_the_code_or_its_file_has_changed(
    small_panel, tmp_path, monkeypatch
):
    runs = []

    def job(panel):
        runs.append(1)
        return {"table": pd.DataFrame({"run": [len(runs)]})}

    def run():
        (tables,) = jobs.run_jobs(job, small_panel, [{}], label="", checkpoint=tmp_path)
        return tables["table"].run.item()

    assert (run(), run()) == (1, 1)
    pd.DataFrame({"run": [9]}).to_parquet(next(tmp_path.rglob("table.parquet")))
    assert (run(), run()) == (2, 2)
    monkeypatch.setattr(jobs, "source_digest", lambda: "other code or constants")
    assert (run(), run()) == (3, 3)
