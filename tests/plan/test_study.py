from nadirfit.plan.study import SAMPLING, Study


def test_a_sampling_key_changes_only_itself():
    assert Study(sampling={"seed": 3}).sampling == SAMPLING.model_copy(update={"seed": 3})


def test_the_paper_profile_has_the_published_size():
    paper = Study().for_profile("paper")
    sampling = paper.sampling
    assert (paper.source, paper.replicates) == ("compute", 5000)
    assert (sampling.chains * sampling.draws, sampling.chains * sampling.warmup) == (10_000, 2000)
    assert Study().for_profile("default") == Study()
