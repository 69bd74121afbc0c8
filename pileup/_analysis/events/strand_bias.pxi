# Fisher's exact test, as the score of strand bias.


cdef enum:
    TABULATED = 4096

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
