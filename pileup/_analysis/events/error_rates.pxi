# How often a sample's reads have an indel by error, measured on the lines around a site.
#
# The genome is cut into tiles at fixed positions, and a tile's rates come from the same lines
# however the file is read. Few of those lines start a long homopolymer, so the rate of each length
# is shrunk towards a prediction (empirical Bayes): from the next shorter length, or the median of
# its runs if that is higher. A line's errors are winsorized, so that true variants do not pass for
# errors. At a depth of 100, for example:
#
#     run   lines  deletions  predicted  rate
#     A       280         28             0.10%
#     AA       70         21      0.20%  0.29%
#     AAA      20     12 + 50     0.43%  0.70%    the line with 50 counts as 3.3


# Errors are counted in classes, for deletions and for insertions. Class n, from 1 to LONGEST_RUN,
# is one base less or more in a homopolymer of n bases.
cdef enum:
    OTHER_BASE = 0  # an inserted base that lengthens no run
    LONGEST_RUN = 16
    TWO_BASES = 17
    MORE_BASES = 18
    CLASS_COUNT = 19
    COUNTS_PER_LINE = 7
    BIN_SIZE = 64


# The errors of one class around a tile. The sums include the prior.
cdef struct ClassErrors:
    double errors
    double depth
    double prior_errors
    double limiting_rate  # by which the lines were winsorized


# One sample's errors around one tile.
cdef struct TileRates:
    int64_t tile
    Py_ssize_t segment
    ClassErrors by_class[2][CLASS_COUNT]  # deletions, and insertions
    double overall  # the indels of any class, per read and line
    double spread  # the squared coefficient of variation among sites of one class


# The reads with an error of one class at one line.
cdef struct ErrorCount:
    int32_t errors
    int32_t depth


# The counts of one class. Those that may be winsorized or be a median are kept apart, and the
# sums are over the others.
cdef struct ErrorSums:
    double lines  # with those kept apart
    double errors
    double depth
    double errors_squared
    double errors_by_depth
    double depth_squared


cdef struct HighCount:
    ErrorCount seen
    int32_t kind
    int32_t error_class


# One sample's errors on BIN_SIZE positions. Four tiles use each bin.
cdef struct ErrorBin:
    Py_ssize_t first
    Py_ssize_t segment
    Py_ssize_t sample
    ErrorSums sums[2][CLASS_COUNT]
    Py_ssize_t kept_count
    HighCount kept[BIN_SIZE * COUNTS_PER_LINE]


cdef enum:
    TILE = 128
    ROUNDS = 4  # of winsorizing, for a class that has no prediction to start from
    FEWEST_FOR_A_MEDIAN = 3  # The median of fewer runs may be a true variant.
    RARE_FROM = 6  # Such long runs are few, so the two next shorter lengths predict them too.
    MOST_LINES = 2 * RATE_REACH - TILE
    BIN_COUNT = MOST_LINES // BIN_SIZE
    NEVER_WINSORIZED = 2  # errors of one line

# What is predicted for a longer run weighs as much as this many errors that are seen in it.
cdef double PRIOR_ERRORS = 2
# Polymerases slip in a repeat however well it is read: so often in a single unit, so much more
# often with each further one, and at most so often.
cdef double SLIPPAGE = 1e-4, SLIPPAGE_GROWTH = 1.7, MOST_SLIPPAGE = 0.05
cdef double PER_FURTHER_UNIT = 0.3
# A longer allele takes in the errors of several lines, as its cluster.
cdef double LINES_OF_A_CLUSTER = 4
# Among clean reads, a few true variants would give a far greater one.
cdef double MOST_SPREAD = 1
cdef double RATE_WITHOUT_DATA = 0.005, HIGHEST_RATE = 0.5


@cython.final
cdef class ErrorRates:
    """Measures a tile when it is first asked about. Lines must be asked about in order."""

    cdef LineWindow window
    cdef Buffer _rates, _high, _bins
    cdef ErrorSums _sums[2][CLASS_COUNT]
    cdef int32_t _counts[2][CLASS_COUNT]
    cdef double _excess, _squares

    def __cinit__(self, LineWindow window not None):
        self.window, self._rates, self._high = window, Buffer(), Buffer()
        memset(self._rates.extend(window.samples * sizeof(TileRates)), -1, self._rates.size)
        self._high.reserve(2 * CLASS_COUNT * MOST_LINES * sizeof(ErrorCount))
        self._bins = Buffer()
        memset(self._bins.extend(BIN_COUNT * sizeof(ErrorBin)), -1, BIN_COUNT * sizeof(ErrorBin))

    cdef const TileRates* around(self, Py_ssize_t line, Py_ssize_t sample) except NULL nogil:
        cdef const WindowLine* site = line_at(self.window, line)
        cdef int64_t pos = (<SiteBlock>site.sites)._pos[site.row]
        cdef TileRates* rates = <TileRates*>self._rates.data + sample
        if rates.tile == pos // TILE and rates.segment == site.segment:
            return rates
        rates.tile, rates.segment = pos // TILE, site.segment
        cdef ErrorBin* error_bin
        cdef Py_ssize_t i, first = line - pos % TILE + TILE - RATE_REACH
        cdef int kind, run, error_class
        cdef double prior
        cdef const ClassErrors* fit
        memset(self._counts, 0, sizeof(self._counts))
        self._excess = self._squares = 0
        memset(self._sums, 0, sizeof(self._sums))
        for i in range(<Py_ssize_t>BIN_COUNT):
            error_bin = <ErrorBin*>self._bins.data
            error_bin += (rates.tile * (TILE // BIN_SIZE) + i) % BIN_COUNT
            if (
                error_bin.first != first + i * BIN_SIZE
                or error_bin.segment != site.segment
                or error_bin.sample != sample
            ):
                measure_bin(self.window, line, first + i * BIN_SIZE, sample, error_bin)
            self._add_bin(error_bin)
        for kind in range(2):
            for error_class in range(<int>CLASS_COUNT):
                if not 2 <= error_class <= LONGEST_RUN:
                    rates.by_class[kind][error_class] = self._fit(kind, error_class, 0)
            for run in range(2, LONGEST_RUN + 1):
                # A gap has so many more places in it.
                prior = mean_of(&rates.by_class[kind][run - 1]) * run / (run - 1)
                prior = max(prior, slippage(run), self._median(kind, run, run))
                if run >= RARE_FROM:
                    prior = max(prior, self._median(kind, run - 2, run))
                prior = min(prior, HIGHEST_RATE)
                rates.by_class[kind][run] = self._fit(kind, run, prior)
        rates.overall = 0
        for kind in range(2):
            for error_class in range(<int>CLASS_COUNT):
                fit = &rates.by_class[kind][error_class]
                rates.overall += fit.errors - fit.prior_errors
        rates.overall /= rates.by_class[0][<int>TWO_BASES].depth  # Every line is in that class.
        rates.spread = min(max(self._excess, 0.0) / (self._squares + 1), MOST_SPREAD)
        return rates

    cdef void _add_bin(self, const ErrorBin* error_bin) noexcept nogil:
        cdef const HighCount* kept
        cdef int32_t* count
        cdef size_t i
        for i in range(sizeof(error_bin.sums) // sizeof(double)):
            (<double*>self._sums)[i] += (<const double*>error_bin.sums)[i]
        for i in range(<size_t>error_bin.kept_count):
            kept = &error_bin.kept[i]
            count = &self._counts[kept.kind][kept.error_class]
            self._high_counts_of(kept.kind, kept.error_class)[count[0]] = kept.seen
            count[0] += 1

    cdef inline ErrorCount* _high_counts_of(self, int kind, int error_class) noexcept nogil:
        return <ErrorCount*>self._high.data + (kind * CLASS_COUNT + error_class) * MOST_LINES

    cdef double _median(self, int kind, int shortest, int longest) noexcept nogil:
        """Give the median rate of some runs, or 0 if they are too few."""
        cdef float rates[MOST_LINES]  # A line starts at most one run.
        cdef const ErrorCount* high
        cdef int32_t i, run, count = 0, nonzero = 0
        for run in range(shortest, longest + 1):
            high = self._high_counts_of(kind, run)
            count += <int32_t>self._sums[kind][run].lines
            for i in range(self._counts[kind][run]):
                rates[nonzero] = high[i].errors / <float>high[i].depth
                nonzero += 1
        if count < FEWEST_FOR_A_MEDIAN or 2 * nonzero <= count:
            return 0
        return nth_highest(rates, nonzero, count // 2)

    cdef ClassErrors _fit(self, int kind, int error_class, double predicted) noexcept nogil:
        """Sum a class's errors. Each round winsorizes them by the rate that the last one gave."""
        cdef const ErrorCount* high = self._high_counts_of(kind, error_class)
        cdef const ErrorSums* sums = &self._sums[kind][error_class]
        cdef int32_t i, count = self._counts[kind][error_class]
        cdef double errors, expected, rate = predicted or 1
        cdef double prior_errors = PRIOR_ERRORS if predicted else 0.5
        cdef ClassErrors fit
        for _ in range(1 if predicted else ROUNDS):
            fit = ClassErrors(
                prior_errors, prior_errors / (predicted or RATE_WITHOUT_DATA), prior_errors, rate
            )
            fit.errors += sums.errors
            fit.depth += sums.depth
            for i in range(count):
                fit.errors += winsorized(high[i], rate)
                fit.depth += high[i].depth
            rate = mean_of(&fit)
            if rate == fit.limiting_rate:
                break
        # The variance beyond Poisson's.
        self._excess += sums.errors_squared - sums.errors + rate * (
            rate * sums.depth_squared - 2 * sums.errors_by_depth
        )
        self._squares += rate * rate * sums.depth_squared
        for i in range(count):
            errors, expected = winsorized(high[i], fit.limiting_rate), rate * high[i].depth
            self._excess += (errors - expected) * (errors - expected) - errors
            self._squares += expected * expected
        return fit


cdef int measure_bin(
    LineWindow window, Py_ssize_t site, Py_ssize_t first, Py_ssize_t sample, ErrorBin* error_bin
) except -1 nogil:
    """Count the errors on those of the lines from `first` that are joined to `site`."""
    cdef Py_ssize_t line
    error_bin.first, error_bin.sample = first, sample
    error_bin.segment = line_at(window, site).segment
    memset(error_bin.sums, 0, sizeof(error_bin.sums))
    error_bin.kept_count = 0
    for line in range(first, first + BIN_SIZE):
        if is_joined(window, site, line):
            add_line(window, line, sample, error_bin)
    return 0


cdef inline int add_line(
    LineWindow window, Py_ssize_t line, Py_ssize_t sample, ErrorBin* error_bin
) except -1 nogil:
    cdef const WindowLine* site = line_at(window, line)
    cdef uint8_t following = ref_letter_at(window, line, line + 1)
    cdef int32_t run = 0, depth = reads_at(window, line, sample)
    cdef int32_t errors[2][4]  # by size, where 0 is one base that is not of the run
    cdef int kind, size
    if depth == 0:
        return 0
    if following != ref_letter_at(window, line, line) and following != c"N":
        while run < LONGEST_RUN and ref_letter_at(window, line, line + 1 + run) == following:
            run += 1
    memset(errors, 0, sizeof(errors))
    cdef const AnchoredIndel* indel = site.cells[sample].observed if site.sizes else NULL
    while indel != NULL:
        size = min(size_of(indel), 3)
        size -= (size == 1) & ((run == 0) | (indel.deleted == 0) & (indel.letters[0] != following))
        errors[indel.inserted > 0][size] += reads_of(indel) - indel.gap_only[0] - indel.gap_only[1]
        indel = indel.next
    add_count(error_bin, 1, OTHER_BASE, ErrorCount(errors[1][0], depth))
    for kind in range(2):
        add_count(error_bin, kind, TWO_BASES, ErrorCount(errors[kind][2], depth))
        add_count(error_bin, kind, MORE_BASES, ErrorCount(errors[kind][3], depth))
    for kind in range(2 if run > 0 else 0):
        add_count(error_bin, kind, run, ErrorCount(errors[kind][1], depth))
    return 0


cdef inline void add_count(
    ErrorBin* error_bin, int kind, int error_class, ErrorCount seen
) noexcept nogil:
    cdef ErrorSums* sums = &error_bin.sums[kind][error_class]
    cdef bint has_median = 2 <= error_class <= LONGEST_RUN
    cdef bint is_kept = seen.errors > NEVER_WINSORIZED * (not has_median)
    cdef double errors = seen.errors & (is_kept - 1), depth = seen.depth & (is_kept - 1)
    error_bin.kept[error_bin.kept_count] = HighCount(seen, kind, error_class)
    error_bin.kept_count += is_kept
    sums.lines += 1
    sums.errors += errors
    sums.depth += depth
    sums.errors_squared += errors * errors
    sums.errors_by_depth += errors * depth
    sums.depth_squared += depth * depth


cdef float nth_highest(const float* values, int32_t count, int32_t rank) noexcept nogil:
    """`rank` is from 0. For so few values, counting is faster than sorting."""
    cdef int32_t j, higher, not_lower, i = 0
    for i in range(count):
        higher = not_lower = 0
        for j in range(count):
            higher += values[j] > values[i]
            not_lower += values[j] >= values[i]
        if higher <= rank < not_lower:
            break
    return values[i]


cdef inline double winsorized(ErrorCount seen, double rate) noexcept nogil:
    return min(<double>seen.errors, <int>NEVER_WINSORIZED + 3 * rate * seen.depth)


cdef inline double slippage(double units) noexcept nogil:
    return min(SLIPPAGE * pow(SLIPPAGE_GROWTH, units - 1), MOST_SLIPPAGE)


cdef inline int32_t reads_at(LineWindow window, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
    """Count the reads that could show an indel here: -q leaves some out, but -Q does not."""
    cdef const WindowLine* site = line_at(window, line)
    cdef const SampleCalls* cell
    if (<SiteBlock>site.sites)._new_walk.reads_mapping_qualities:
        cell = cell_at(window, line, sample)
        return cell.depth - cell.skips[0] - cell.skips[1]
    return (<SiteBlock>site.sites).depth[site.row * window.samples + sample] - both_strands(
        counts_at(window, line, sample), ALLELE_SKIP
    )


cdef inline double mean_of(const ClassErrors* fit) noexcept nogil:
    return fit.errors / fit.depth


cdef inline double mean_without(const ClassErrors* fit, ErrorCount own) noexcept nogil:
    """An allele must not count among the errors that it is compared with."""
    cdef double errors = max(fit.errors - winsorized(own, fit.limiting_rate), fit.prior_errors)
    return errors / max(fit.depth - own.depth, errors)


cdef double rate_of(
    LineWindow window, const TileRates* rates, const AnchoredIndel* allele, int32_t depth
) noexcept nogil:
    """Give the chance that a reference read shows an allele, among `depth` informative reads."""
    cdef const ClassErrors* by_class = rates.by_class[allele.inserted > 0]
    cdef int32_t size = size_of(allele), unit = unit_of(allele)
    cdef Py_ssize_t units = (repeat_end(window, allele) - allele.anchor) // unit
    cdef const ClassErrors* of_run = &by_class[min(units, <Py_ssize_t>LONGEST_RUN)]
    cdef ErrorCount own = ErrorCount(reads_of(allele), depth)
    cdef double rate, further
    if size == 1:
        return min(mean_without(of_run, own), HIGHEST_RATE)
    if size == 2:
        rate = mean_without(&by_class[<int>TWO_BASES], own)
    else:
        rate = mean_without(&by_class[<int>MORE_BASES], own) * LINES_OF_A_CLUSTER
    if units > 1 and unit == 1:
        # As in a geometric distribution, each further base is at least as likely as the first.
        further = max(mean_of(of_run), min(rate / mean_of(&by_class[1]), 1.0) * PER_FURTHER_UNIT)
        rate = max(rate, mean_of(of_run) * pow(further, size - 1))
    if units > 1:
        rate = max(rate, slippage(units) * pow(PER_FURTHER_UNIT, size // unit - 1))
    return min(rate, HIGHEST_RATE)


cdef int32_t unit_of(const AnchoredIndel* indel) noexcept nogil:
    """Give the length of the shortest unit, of up to six bases, that an indel is copies of."""
    cdef int32_t i, unit, size = size_of(indel)
    for unit in range(1, min(size, 7)):
        i = unit
        while i < size and indel.letters[i] == indel.letters[i - unit]:
            i += 1
        if i == size and size % unit == 0:
            return unit
    return size
