"""QUAL and FILTER: how unlikely an allele's reads are to be errors, and the reasons for doubt.

QUAL is a likelihood ratio on the Phred scale: of the allele being there at the fraction seen,
against its reads all being errors. For example, two bases of Q30 among 40 each give 14, since 5%
is 25 times their chance of error. Each of the 38 other reads takes 0.22 away, so QUAL is 19.
"""

from libc.math cimport log, log1p, pow
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from pileup._analysis.events.decoder cimport Call, Cell, Indel, Votes, reads_of
from pileup._analysis.events.window cimport Window, cell_at
from pileup._analysis.genome.depths cimport base_calls
from pileup._analysis.variants.fisher cimport strand_bias
from pileup._core cimport ALLELE_COUNT, ALLELE_GAP, ALLELE_N, ALLELE_SKIP

cdef enum:
    PASSING_QUALITY = 30
    HIGHEST_BASE_QUALITY = 93
    # Fisher's test, Phred-scaled: p = 0.01, or 0.05 for an allele that one strand lacks wholly.
    BIASED_FROM = 20
    ONE_STRAND_FROM = 13
    BIASED_RATIO = 4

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


cdef int judge_bases(
    Window window, Py_ssize_t line, Py_ssize_t sample, const int32_t* counts, int bases,
    Verdict* best,
) except -1 nogil:
    """Judge each base that has a bit in `bases`. `counts` are the sample's, less masked calls."""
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
    Window window, Py_ssize_t line, Py_ssize_t sample, QualityCounts* calls
) except -1 nogil:
    """Count each base but the reference's by quality, and return the depth in fragments."""
    cdef const Cell* cell = cell_at(window, line, sample)
    cdef const Call* call
    cdef int32_t i
    cdef int64_t depth = cell.depth - cell.call_count - cell.weak_matches
    memset(calls, 0, sizeof(QualityCounts))
    for i in range(cell.call_count):
        call = &cell.calls[i]
        # The second of two overlapping mates has the quality 0.
        if call.is_masked or call.quality == 0:
            continue
        depth += (call.is_counted | (call.allele == ALLELE_GAP)) & (call.allele != ALLELE_SKIP)
        calls.of_base[min(call.allele, <int>ALLELE_N)][call.quality] += call.is_counted
    return depth


cdef void judge_indel(
    const Indel* allele, const Indel* alleles, const Votes* votes, Verdict* best
) noexcept nogil:
    """Judge one of a sample's `alleles`.

    Sites that look alike do not err equally often. So the errors that come with the other reads
    are taken to be negative binomial, unless the binomial distribution explains the allele better.
    """
    cdef double reads = reads_of(allele) - allele.second_mates
    cdef double rate = allele.error_rate + UNSEEN_ERRORS
    cdef double others = votes.total - reads_of(allele), ratio = 0
    cdef double expected = (others + 1) * rate / (1 - rate)
    cdef double shape = 1 / (votes.error_spread + LEAST_SPREAD)
    cdef int32_t totals[2]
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
    totals[0], totals[1] = votes.ref_reads[0], votes.ref_reads[1]
    while alleles != NULL:
        totals[0] += alleles.reads[0]
        totals[1] += alleles.reads[1]
        alleles = alleles.next
    keep_better(best, ratio, <int64_t>reads, allele.reads, totals)


cdef void keep_better(
    Verdict* best, double log_ratio, int64_t fragments, const int32_t* reads, const int32_t* totals
) noexcept nogil:
    """One that passes is better than one that does not; then the higher quality is."""
    cdef Verdict verdict = Verdict(<int32_t>min(max(PHRED * log_ratio, 0.0), 1e9), 0)
    verdict.filters = (
        LOW_QUALITY * (verdict.quality < PASSING_QUALITY)
        | STRAND_BIAS * has_strand_bias(reads, totals)
        | ONE_FRAGMENT * (fragments == 1)
    )
    if (verdict.filters == 0) != (best.filters == 0):
        if verdict.filters == 0:
            best[0] = verdict
    elif verdict.quality > best.quality:
        best[0] = verdict


cdef bint has_strand_bias(const int32_t* reads, const int32_t* totals) noexcept nogil:
    """At great depth the least imbalance is significant, so it must also be large."""
    cdef double forward = <double>reads[0] * totals[1], reverse = <double>reads[1] * totals[0]
    if max(forward, reverse) <= BIASED_RATIO * min(forward, reverse):
        return False
    return strand_bias(totals[0] - reads[0], totals[1] - reads[1], reads[0], reads[1]) >= (
        BIASED_FROM if reads[0] and reads[1] else ONE_STRAND_FROM
    )
