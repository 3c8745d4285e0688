from nadirfit.plan.study import SAMPLING, Study


def test_a_sampling_key_changes_only_itself():
    assert Study(sampling={"seed": 3}).sampling == SAMPLING.model_copy(update={"seed": 3})


def test_the_paper_profile_has_the_published_size():
    paper = Study().for_profile("paper")
    sampling = paper.sampling
    assert (paper.source, paper.replicates) == ("compute", 5000)
    assert (sampling.chains * sampling.draws, sampling.chains * sampling.warmup) == (10_000, 2000)
    assert Study().for_profile("default") == Study()


def test_a_cap_brings_longer_steps_unless_the_plan_sets_them():
    capped = {"max_draws": 9000}
    assert Study(sampling=capped).sampling.target_accept < Study().sampling.target_accept
    assert Study(sampling=capped | {"target_accept": 0.9}).sampling.target_accept == 0.9
