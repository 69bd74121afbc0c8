# QUAL and FILTER: how unlikely an allele's reads are to be errors, and the filters that it fails.
#
# QUAL is a likelihood ratio on the Phred scale: of the allele being there at the fraction seen,
# against its reads all being errors. For example, two bases of Q30 among 40 each give 14, since 5%
# is 25 times their chance of error. Each of the 38 other reads takes 0.22 away, so QUAL is 19.


# The bits of FILTER, in the order of `result.FILTERS`.
cdef enum:
    LOW_QUALITY = 1
    STRAND_BIAS = 2
    ONE_FRAGMENT = 4


# What is made of one allele in one sample.
cdef struct AlleleScore:
    int32_t quality
    int32_t filters


cdef enum:
    PASSING_QUALITY = 30

LOWEST_PASSING_QUALITY = PASSING_QUALITY

# Errors made before sequencing, or in mapping, show in no quality and in no rate nearby.
cdef double UNSEEN_ERRORS = 0.001
cdef double LEAST_SPREAD = 0.1
cdef double PHRED = 10 / log(10)
# Errors favour some bases, so all of a call's chance of error is taken to go to the allele.
cdef double error_of[HIGHEST_BASE_QUALITY + 1]
for _quality in range(<int>HIGHEST_BASE_QUALITY + 1):
    error_of[<int>_quality] = min(pow(10, -_quality / 10.0) + UNSEEN_ERRORS, 0.75)


cdef struct QualityCounts:
    int32_t of_base[ALLELE_N + 1][HIGHEST_BASE_QUALITY + 1]


cdef int score_bases(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, const int32_t* counts, int bases,
    AlleleScore* best,
) except -1 nogil:
    """Score each base that has a bit in `bases`. `counts` are the sample's, less masked calls."""
    cdef QualityCounts calls
    cdef int64_t fragments, depth = count_qualities(window, line, sample, &calls)
    cdef int base, quality
    cdef double fraction, error, ratio
    cdef int32_t reads[2]
    cdef int32_t totals[2]
    totals[0], totals[1] = base_calls(counts), base_calls(counts + <int>ALLELE_COUNT)
    for base in range(4):
        reads[0], reads[1] = counts[base], counts[ALLELE_COUNT + base]
        if not bases >> base & 1 or reads[0] + reads[1] == 0:
            continue
        fragments, ratio = 0, 0
        for quality in range(1, HIGHEST_BASE_QUALITY + 1):
            fragments += calls.of_base[base][quality]
        fraction = fragments / <double>max(depth, 1)
        for quality in range(1, HIGHEST_BASE_QUALITY + 1):
            if calls.of_base[base][quality] > 0:
                error = error_of[quality]
                ratio += calls.of_base[base][quality] * log(
                    fraction * (1 - error) / error + 1 - fraction
                )
        if fragments < depth:
            ratio += (depth - fragments) * log1p(-fraction)
        keep_better(best, ratio, fragments, reads, totals)
    return 0


cdef int64_t count_qualities(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, QualityCounts* calls
) except -1 nogil:
    """Count each base but the reference's by quality, and return the depth in fragments."""
    cdef const SampleCalls* cell = cell_at(window, line, sample)
    cdef const DecodedCall* call
    cdef int32_t i, quality
    cdef int64_t depth = cell.depth - cell.call_count - cell.weak_matches
    memset(calls, 0, sizeof(QualityCounts))
    for i in range(cell.call_count):
        call = &cell.calls[i]
        # The second of two overlapping mates has the quality 0.
        if call.is_masked or call.quality == 0:
            continue
        depth += (call.is_counted | (call.allele == ALLELE_GAP)) & (call.allele != ALLELE_SKIP)
        quality = ASSUMED_BASE_QUALITY if cell.lacks_qualities else call.quality
        calls.of_base[min(call.allele, <int>ALLELE_N)][quality] += call.is_counted
    return depth


cdef void score_indel(
    const AnchoredIndel* allele, const IndelDepths* depths, const int32_t* totals, AlleleScore* best
) noexcept nogil:
    """Score one allele of a sample. `totals` has the reads of all its alleles, by strand.

    Sites that look alike do not err equally often. So the errors that come with the other reads
    are taken to be negative binomial, unless the binomial distribution explains the allele better.
    """
    cdef double reads = reads_of(allele) - allele.second_mates
    cdef double rate = allele.error_rate + UNSEEN_ERRORS
    cdef double others = depths.total - reads_of(allele), ratio = 0
    cdef double expected = (others + 1) * rate / (1 - rate)
    cdef double shape = 1 / (depths.error_spread + LEAST_SPREAD)
    if reads_of(allele) == 0:
        return
    if reads > expected:
        ratio = reads * log(reads / (reads + others) / rate)
        if others > 0:
            ratio += others * log(others / (reads + others) / (1 - rate))
        ratio = min(
            ratio,
            reads * log(reads / expected)
            - (reads + shape) * log((reads + shape) / (expected + shape)),
        )
    keep_better(best, ratio, <int64_t>reads, allele.reads, totals)


cdef void keep_better(
    AlleleScore* best, double log_ratio, int64_t fragments, const int32_t* reads,
    const int32_t* totals,
) noexcept nogil:
    """One that passes is better than one that does not; then the higher quality is."""
    cdef AlleleScore score = AlleleScore(<int32_t>min(max(PHRED * log_ratio, 0.0), 1e9), 0)
    score.filters = (
        LOW_QUALITY * (score.quality < PASSING_QUALITY)
        | STRAND_BIAS * has_strand_bias(reads, totals, score.quality, fragments)
        | ONE_FRAGMENT * (fragments == 1)
    )
    if (score.filters == 0) != (best.filters == 0):
        if score.filters == 0:
            best[0] = score
    elif score.quality > best.quality:
        best[0] = score
