# Strand bias: Fisher's exact test as its score, and the rule of the filter.
#
# An allele is biased if it is much commoner on one strand, and that is significant. By chance, 1
# in 400 heterozygous alleles at 30x is so. The filter therefore spares an allele of good reads if
# even its weaker strand has enough of them for a fraction of one half:
#
#     REF forward, reverse   ALT forward, reverse
#      9, 11                  9,  0    p = 0.01, but 0 of 11 may be chance: not biased
#      9, 15                  9,  0    0 of 15 happens to 1 in 33,000: biased


cdef enum:
    TABULATED = 4096
    # Fisher's test, Phred-scaled: p = 0.01; 0.05 for an allele that one strand lacks wholly; and
    # 0.1 if its QUAL is below GOOD_QUALITY too.
    BIASED_FROM = 20
    ONE_STRAND_FROM = 13
    POOR_ONE_STRAND_FROM = 10
    ALWAYS_BIASED_FROM = 40
    BIASED_RATIO = 4
    # The QUAL of good reads: in all, and for each fragment.
    GOOD_QUALITY = 60
    GOOD_QUALITY_PER_FRAGMENT = 10

# A strand has too few reads for a heterozygous allele if so few come by chance less often.
cdef double RAREST_BY_CHANCE = 1.0 / 4000

cdef double log_factorials[TABULATED]
for _n in range(<int>TABULATED):
    log_factorials[<int>_n] = lgamma(_n + 1)


cdef inline double log_factorial(double n) noexcept nogil:
    return log_factorials[<int>n] if n < <int>TABULATED else lgamma(n + 1)


cdef inline double log_choose(double n, double k) noexcept nogil:
    return log_factorial(n) - log_factorial(k) - log_factorial(n - k)


cpdef double strand_bias(
    int64_t ref_forward, int64_t ref_reverse, int64_t alt_forward, int64_t alt_reverse
) noexcept nogil:
    """Return the two-sided p-value on the Phred scale. It is finite however small p is."""
    if min(ref_forward, ref_reverse, alt_forward, alt_reverse) < 0:
        return 0
    if ref_forward + ref_reverse == 0 or alt_forward + alt_reverse == 0:
        return 0
    cdef double ref = ref_forward + ref_reverse, alt = alt_forward + alt_reverse
    cdef double forward = ref_forward + alt_forward
    cdef double observed = log_choose(alt, alt_forward) + log_choose(ref, ref_forward)
    # Go through every table with these margins. Its odds are the log of its chance over the
    # observed table's, and it has k forward reads of the ALT allele.
    cdef double k = max(0.0, forward - ref), last = min(alt, forward), tail = 0
    cdef double odds
    while k <= last:
        odds = log_choose(alt, k) + log_choose(ref, forward - k) - observed
        if -40 < odds < 1e-6:  # Equal chances differ by rounding.
            tail += exp(odds)
        k += 1
    cdef double log_p = observed - log_choose(ref + alt, forward) + log(max(tail, 1.0))
    return 0.0 if log_p > -1e-9 else -10 * log_p / log(10)


cdef bint has_strand_bias(
    const int32_t* reads, const int32_t* totals, int64_t quality, int64_t fragments
) noexcept nogil:
    """Apply the filter to an allele's `reads` among the `totals`, both by strand."""
    cdef double forward = <double>reads[0] * totals[1], reverse = <double>reads[1] * totals[0]
    cdef int weaker = reverse < forward
    # At great depth the least imbalance is significant, so it must also be large.
    if max(forward, reverse) <= BIASED_RATIO * min(forward, reverse):
        return False
    cdef double score = strand_bias(totals[0] - reads[0], totals[1] - reads[1], reads[0], reads[1])
    cdef int lowest = ONE_STRAND_FROM if quality >= GOOD_QUALITY else POOR_ONE_STRAND_FROM
    if score < (BIASED_FROM if reads[weaker] else lowest):
        return False
    return (
        score >= ALWAYS_BIASED_FROM
        or quality < max(<int64_t>GOOD_QUALITY, GOOD_QUALITY_PER_FRAGMENT * fragments)
        or heterozygous_chance(reads[weaker], totals[weaker]) < RAREST_BY_CHANCE
    )


cdef double heterozygous_chance(int32_t reads, int32_t depth) noexcept nogil:
    """Give the chance of at most so many reads, for an allele with a fraction of one half."""
    cdef double chance = 0
    cdef int32_t k
    for k in range(reads + 1):
        chance += exp(log_choose(depth, k) - depth * log(2))
    return chance
