"""How often a sample's reads have an indel by error, measured on the lines around a site.

The genome is cut into tiles at fixed positions, and a tile's rates come from the same lines
however the file is read. Few of those lines start a long homopolymer, so the rate of each length
is shrunk towards a prediction (empirical Bayes): from the next shorter length, or the median of
its runs if that is higher. A line's errors are winsorized, so that true variants do not pass for
errors. At a depth of 100, for example:

    run   lines  deletions  predicted  rate
    A       280         28             0.10%
    AA       70         21      0.20%  0.29%
    AAA      20     12 + 50     0.43%  0.70%    the line with 50 counts as 3.3
"""

cimport cython
from libc.math cimport pow
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from pileup._analysis.events.decoder cimport Cell, Indel, Line, reads_of, size_of
from pileup._analysis.events.left_align cimport repeat_end
from pileup._analysis.events.window cimport (
    RATE_REACH, Window, cell_at, counts_at, is_joined, line_at, ref_letter_at
)
from pileup._buffers.buffer cimport Buffer
from pileup._core cimport ALLELE_SKIP
from pileup._scan.walk cimport Sites, both_strands

cdef enum:
    TILE = 128
    ROUNDS = 4  # of winsorizing, for a class that has no prediction to start from
    FEWEST_FOR_A_MEDIAN = 3  # Fewer runs cannot outvote a true variant among them.
    RARE_FROM = 6  # Such long runs are few, so the two next shorter lengths speak for them too.
    MOST_LINES = 2 * RATE_REACH - TILE
    STRIPS = MOST_LINES // STRIP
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

    def __cinit__(self, Window window not None):
        self.window, self._rates, self._trials = window, Buffer(), Buffer()
        memset(self._rates.extend(window.samples * sizeof(Rates)), -1, self._rates.size)
        self._trials.reserve(2 * CLASS_COUNT * MOST_LINES * sizeof(Trial))
        self._strips = Buffer()
        memset(self._strips.extend(STRIPS * sizeof(Strip)), -1, STRIPS * sizeof(Strip))

    cdef const Rates* around(self, Py_ssize_t line, Py_ssize_t sample) except NULL nogil:
        cdef const Line* place = line_at(self.window, line)
        cdef int64_t pos = (<Sites>place.sites)._pos[place.row]
        cdef Rates* rates = <Rates*>self._rates.data + sample
        if rates.tile == pos // TILE and rates.run == place.run:
            return rates
        rates.tile, rates.run = pos // TILE, place.run
        cdef Strip* strip
        cdef Py_ssize_t i, first = line - pos % TILE + TILE - RATE_REACH
        cdef int kind, run, error_class
        cdef double prior
        cdef const Fit* fit
        memset(self._counts, 0, sizeof(self._counts))
        self._excess = self._squares = 0
        memset(self._sums, 0, sizeof(self._sums))
        for i in range(<Py_ssize_t>STRIPS):
            strip = <Strip*>self._strips.data + (rates.tile * (TILE // STRIP) + i) % STRIPS
            if strip.first != first + i * STRIP or strip.run != place.run or strip.sample != sample:
                measure_strip(self.window, line, first + i * STRIP, sample, strip)
            self._add_strip(strip)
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

    cdef void _add_strip(self, const Strip* strip) noexcept nogil:
        cdef const KeptTrial* kept
        cdef int32_t* count
        cdef size_t i
        for i in range(sizeof(strip.sums) // sizeof(double)):
            (<double*>self._sums)[i] += (<const double*>strip.sums)[i]
        for i in range(<size_t>strip.kept_count):
            kept = &strip.kept[i]
            count = &self._counts[kept.kind][kept.error_class]
            self._trials_of(kept.kind, kept.error_class)[count[0]] = kept.trial
            count[0] += 1

    cdef inline Trial* _trials_of(self, int kind, int error_class) noexcept nogil:
        return <Trial*>self._trials.data + (kind * CLASS_COUNT + error_class) * MOST_LINES

    cdef double _median(self, int kind, int shortest, int longest) noexcept nogil:
        """Give the median rate of some runs, or 0 if they are too few."""
        cdef float rates[MOST_LINES]  # A line starts at most one run.
        cdef const Trial* trials
        cdef int32_t i, run, count = 0, nonzero = 0
        for run in range(shortest, longest + 1):
            trials = self._trials_of(kind, run)
            count += <int32_t>self._sums[kind][run].lines
            for i in range(self._counts[kind][run]):
                rates[nonzero] = trials[i].errors / <float>trials[i].depth
                nonzero += 1
        if count < FEWEST_FOR_A_MEDIAN or 2 * nonzero <= count:
            return 0
        return nth_highest(rates, nonzero, count // 2)

    cdef Fit _fit(self, int kind, int error_class, double predicted) noexcept nogil:
        """Sum a class's errors. Each round winsorizes them by the rate that the last one gave."""
        cdef const Trial* trials = self._trials_of(kind, error_class)
        cdef const Sums* sums = &self._sums[kind][error_class]
        cdef int32_t i, count = self._counts[kind][error_class]
        cdef double errors, expected, rate = predicted or 1
        cdef double prior_errors = PRIOR_ERRORS if predicted else 0.5
        cdef Fit fit
        for _ in range(1 if predicted else ROUNDS):
            fit = Fit(
                prior_errors, prior_errors / (predicted or RATE_WITHOUT_DATA), prior_errors, rate
            )
            fit.errors += sums.errors
            fit.depth += sums.depth
            for i in range(count):
                fit.errors += winsorized(trials[i], rate)
                fit.depth += trials[i].depth
            rate = mean_of(&fit)
            if rate == fit.limiting_rate:
                break
        # The variance beyond Poisson's.
        self._excess += sums.errors_squared - sums.errors + rate * (
            rate * sums.depth_squared - 2 * sums.errors_by_depth
        )
        self._squares += rate * rate * sums.depth_squared
        for i in range(count):
            errors, expected = winsorized(trials[i], fit.limiting_rate), rate * trials[i].depth
            self._excess += (errors - expected) * (errors - expected) - errors
            self._squares += expected * expected
        return fit


cdef int measure_strip(
    Window window, Py_ssize_t site, Py_ssize_t first, Py_ssize_t sample, Strip* strip
) except -1 nogil:
    """Count the errors on those of the lines from `first` that are joined to `site`."""
    cdef Py_ssize_t line
    strip.first, strip.run, strip.sample = first, line_at(window, site).run, sample
    memset(strip.sums, 0, sizeof(strip.sums))
    strip.kept_count = 0
    for line in range(first, first + STRIP):
        if is_joined(window, site, line):
            add_line(window, line, sample, strip)
    return 0


cdef inline int add_line(
    Window window, Py_ssize_t line, Py_ssize_t sample, Strip* strip
) except -1 nogil:
    cdef const Line* place = line_at(window, line)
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
    cdef const Indel* indel = place.cells[sample].observed if place.sizes else NULL
    while indel != NULL:
        size = min(size_of(indel), 3)
        size -= (size == 1) & ((run == 0) | (indel.deleted == 0) & (indel.letters[0] != following))
        errors[indel.inserted > 0][size] += reads_of(indel) - indel.gap_only[0] - indel.gap_only[1]
        indel = indel.next
    add_trial(strip, 1, OTHER_BASE, Trial(errors[1][0], depth))
    for kind in range(2):
        add_trial(strip, kind, TWO_BASES, Trial(errors[kind][2], depth))
        add_trial(strip, kind, MORE_BASES, Trial(errors[kind][3], depth))
    for kind in range(2 if run > 0 else 0):
        add_trial(strip, kind, run, Trial(errors[kind][1], depth))
    return 0


cdef inline void add_trial(Strip* strip, int kind, int error_class, Trial trial) noexcept nogil:
    cdef Sums* sums = &strip.sums[kind][error_class]
    cdef bint has_median = 2 <= error_class <= LONGEST_RUN
    cdef bint is_kept = trial.errors > NEVER_WINSORIZED * (not has_median)
    cdef double errors = trial.errors & (is_kept - 1), depth = trial.depth & (is_kept - 1)
    strip.kept[strip.kept_count] = KeptTrial(trial, kind, error_class)
    strip.kept_count += is_kept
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


cdef inline double winsorized(Trial trial, double rate) noexcept nogil:
    return min(<double>trial.errors, <int>NEVER_WINSORIZED + 3 * rate * trial.depth)


cdef inline double slippage(double units) noexcept nogil:
    return min(SLIPPAGE * pow(SLIPPAGE_GROWTH, units - 1), MOST_SLIPPAGE)


cdef inline int32_t reads_at(Window window, Py_ssize_t line, Py_ssize_t sample) except -1 nogil:
    """Count the reads that could show an indel here: -q leaves some out, but -Q does not."""
    cdef const Line* place = line_at(window, line)
    cdef const Cell* cell
    if (<Sites>place.sites)._new_walk.reads_mapping_qualities:
        cell = cell_at(window, line, sample)
        return cell.depth - cell.skips[0] - cell.skips[1]
    return (<Sites>place.sites).depth[place.row * window.samples + sample] - both_strands(
        counts_at(window, line, sample), ALLELE_SKIP
    )


cdef inline double mean_of(const Fit* fit) noexcept nogil:
    return fit.errors / fit.depth


cdef inline double mean_without(const Fit* fit, Trial own) noexcept nogil:
    """An allele must not count among the errors that it is compared with."""
    cdef double errors = max(fit.errors - winsorized(own, fit.limiting_rate), fit.prior_errors)
    return errors / max(fit.depth - own.depth, errors)


cdef double rate_of(
    Window window, const Rates* rates, const Indel* allele, int32_t depth
) noexcept nogil:
    """Give the chance that a read of the reference shows an allele, which has `depth` votes."""
    cdef const Fit* by_class = rates.by_class[allele.inserted > 0]
    cdef int32_t size = size_of(allele), unit = unit_of(allele)
    cdef Py_ssize_t units = (repeat_end(window, allele) - allele.anchor) // unit
    cdef const Fit* of_run = &by_class[min(units, <Py_ssize_t>LONGEST_RUN)]
    cdef Trial own = Trial(reads_of(allele), depth)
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


cdef int32_t unit_of(const Indel* indel) noexcept nogil:
    """Give the length of the shortest unit, of up to six bases, that an indel is copies of."""
    cdef int32_t i, unit, size = size_of(indel)
    for unit in range(1, min(size, 7)):
        i = unit
        while i < size and indel.letters[i] == indel.letters[i - unit]:
            i += 1
        if i == size and size % unit == 0:
            return unit
    return size
