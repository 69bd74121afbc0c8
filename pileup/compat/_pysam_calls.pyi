from pileup._records import Call, Sample

def passing_calls(
    sample: Sample, min_base_quality: int, is_kept: list[bool] | None
) -> list[Call]: ...
def spell_calls(
    sample: Sample,
    min_base_quality: int,
    is_kept: list[bool] | None,
    mark_matches: bool,
    mark_ends: bool,
    add_indels: bool,
) -> list[str]: ...
