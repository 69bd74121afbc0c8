"""The bases column: its grammar, the state machine that reads it, and its errors.

The column holds one call per read, with nothing between them:

    call          = [ "^" mapq ] symbol [ modifications ] [ insertion ] [ deletion ] [ "$" ]
    insertion     = "+" n  followed by n times ( base [ modifications ] )
    deletion      = "-" n  followed by n reference bases
    modifications = "[" { ( "+" | "-" ) ( letter | "(" digits ")" ) [ digits ] } "]"

`mapq` may be any printable byte and an indel's text is made of bases, so a byte's meaning depends
on all that came before it. The kernels in `_kernels/` are shortcuts for common lines. They must
agree with this module, and they leave every other line to it.
"""

import functools
import string

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memset

from pileup._lines cimport (
    ONES, Fields, LineParser, SampleFields, Span, byte_before, last_bytes, next_field, parse_number,
    span_bytes, word_at,
)

from pileup._errors import PileupError, plural, quote
from pileup._hidden_samples import refuse_unless_extras
from pileup._layout import mapping_quality_column

ALLELES = ("A", "C", "G", "T", "N", "gap", "skip")


# The grammar


cdef enum State:
    START
    MAPPING_QUALITY
    SYMBOL
    AFTER_SYMBOL
    AFTER_MODIFICATIONS
    INSERTION_SIGN
    INSERTION_LENGTH
    AFTER_INSERTED_BASE
    DELETION_SIGN
    DELETION_LENGTH
    AFTER_DELETED_BASE
    MODIFICATION_SIGN
    MODIFICATION_CODE
    CHEBI_FIRST_DIGIT
    CHEBI_DIGITS
    MODIFICATION_SCORE


cdef enum Action:
    REFUSE            # the byte cannot stand here
    FINISH            # the byte belongs to the next call
    PASS
    TAKE_MAPPING_QUALITY
    TAKE_SYMBOL
    TAKE_END
    OPEN_INSERTION
    OPEN_DELETION
    TAKE_DIGIT
    TAKE_FIRST_INDEL_BASE
    TAKE_INDEL_BASE
    OPEN_MODIFICATIONS
    CLOSE_MODIFICATIONS


BASES = "ACGTN" "RYKMSWBDHV"
DIGITS = string.digits
LETTERS = string.ascii_letters
PRINTABLE = bytes(range(ord("!"), ord("~") + 1)).decode()
ANY_BYTE = bytes(range(256)).decode("latin-1")
INSERTED = BASES + BASES.lower() + "=*#"  # `*` and `#` are pads
DELETED = LETTERS + "*"                   # whatever the FASTA holds
MATCH = "="

# Each dialect's symbols: the base that they stand for, and whether the read is reversed.
LETTER_SYMBOLS = {symbol: (symbol.upper(), symbol.islower()) for symbol in BASES + BASES.lower()}
SYMBOLS = {
    "samtools": LETTER_SYMBOLS | {
        ".": (MATCH, False), ",": (MATCH, True),
        "*": ("*", False), "#": ("*", True),
        ">": (">", False), "<": (">", True),
    },
    "maq": LETTER_SYMBOLS | {",": (MATCH, False), ".": (MATCH, True)},
    "gatk": LETTER_SYMBOLS | {"D": ("*", False)},
}


cdef dict transitions(str symbols, bint bare_insertions, bint bare_deletions):
    """For each state, rules of (bytes, action, next state). The first that fits applies."""
    symbol = (symbols, TAKE_SYMBOL, AFTER_SYMBOL)
    modifications = ("[", OPEN_MODIFICATIONS, MODIFICATION_SIGN)
    insertion = ("+", OPEN_INSERTION, INSERTION_SIGN)
    deletion = ("-", OPEN_DELETION, DELETION_SIGN)
    ending = [("$", TAKE_END, START), (ANY_BYTE, FINISH, START)]
    next_modification = [("+-", PASS, MODIFICATION_CODE), ("]", CLOSE_MODIFICATIONS, START)]

    inserted = [(INSERTED, TAKE_FIRST_INDEL_BASE, AFTER_INSERTED_BASE)]
    deleted = [(DELETED, TAKE_FIRST_INDEL_BASE, AFTER_DELETED_BASE)]
    if bare_insertions:
        inserted = [deletion, *ending]
    if bare_deletions:
        deleted = ending

    return {
        START: [("^", PASS, MAPPING_QUALITY), symbol],
        MAPPING_QUALITY: [(PRINTABLE, TAKE_MAPPING_QUALITY, SYMBOL)],
        SYMBOL: [symbol],
        AFTER_SYMBOL: [modifications, insertion, deletion, *ending],
        AFTER_MODIFICATIONS: [insertion, deletion, *ending],

        INSERTION_SIGN: [(DIGITS[1:], TAKE_DIGIT, INSERTION_LENGTH)],
        INSERTION_LENGTH: [(DIGITS, TAKE_DIGIT, INSERTION_LENGTH), *inserted],
        AFTER_INSERTED_BASE: [
            (INSERTED, TAKE_INDEL_BASE, AFTER_INSERTED_BASE), modifications, deletion, *ending
        ],

        DELETION_SIGN: [(DIGITS[1:], TAKE_DIGIT, DELETION_LENGTH)],
        DELETION_LENGTH: [(DIGITS, TAKE_DIGIT, DELETION_LENGTH), *deleted],
        AFTER_DELETED_BASE: [(DELETED, TAKE_INDEL_BASE, AFTER_DELETED_BASE), *ending],

        MODIFICATION_SIGN: next_modification,
        MODIFICATION_CODE: [(LETTERS, PASS, MODIFICATION_SCORE), ("(", PASS, CHEBI_FIRST_DIGIT)],
        CHEBI_FIRST_DIGIT: [(DIGITS, PASS, CHEBI_DIGITS)],
        CHEBI_DIGITS: [(DIGITS, PASS, CHEBI_DIGITS), (")", PASS, MODIFICATION_SCORE)],
        MODIFICATION_SCORE: [(DIGITS, PASS, MODIFICATION_SCORE), *next_modification],
    }


cdef class Grammar:
    """One dialect's rules, as tables indexed by state and byte. See `grammar_for`."""

    def __cinit__(self, str dialect, bint bare_insertions, bint bare_deletions):
        self.bare_insertions = bare_insertions
        self.bare_deletions = bare_deletions
        self.has_indel_bases = not (bare_insertions or bare_deletions)
        symbols = SYMBOLS["samtools" if dialect == "consensus" else dialect]
        for state, rules in transitions("".join(symbols), bare_insertions, bare_deletions).items():
            for characters, action, next_state in reversed(rules):
                for byte in characters.encode("latin-1"):
                    self.rules.transitions[state][byte] = Transition(action, next_state)

        for byte in range(256):
            base, is_reverse = symbols.get(chr(byte), ("N", False))
            allele = "ACGTN*>".index(base) if base in "ACGTN*>" else ALLELE_N
            self.rules.meanings[byte] = Meaning(ord(base), allele, is_reverse, base == MATCH)
            for ref in range(ALLELE_N + 1):
                cell = ALLELE_COUNT * is_reverse + (ref if base == MATCH else allele)
                self.rules.cells[ref][byte] = cell if chr(byte) in symbols else CELL_COUNT


shared_grammar = functools.cache(Grammar)


def grammar_for(layout):
    """Return the Grammar of a file. It lives as long as the process."""
    quirks = layout._quirks
    return shared_grammar(layout.dialect, quirks.bare_insertions, quirks.bare_deletions)


# The state machine


cdef enum:
    # Far beyond any real indel, and a bound on the Ns that stand in for a missing sequence.
    LONGEST_BARE_INDEL = 1 << 24
    LONGEST_INDEL = 1 << 28  # what a CIGAR can hold
    HIGHEST_MAPPING_QUALITY = 255


cdef inline Step read_call(Cursor* cursor, RawCall* call) noexcept nogil:
    """Read one call, byte by byte. If it is malformed, the cursor stays on the byte at fault."""
    cdef const uint8_t* at = cursor.at
    if at == cursor.stop:
        return FIELD_ENDED

    cdef uint8_t byte, state = START
    cdef Transition transition
    cdef Meaning meaning
    cdef RawIndel* indel = NULL  # the one being read
    cdef int64_t bases_due = 0   # how many of its bases are still to come
    call.is_start = call.is_end = False
    call.mapping_quality = -1
    call.modifications = Span(at, 0)
    call.insertion = call.deletion = RawIndel(0, Span(at, 0))

    while True:
        byte = at[0] if at < cursor.stop else 0
        transition = cursor.rules.transitions[state][byte]

        if transition.action == TAKE_SYMBOL:
            meaning = cursor.rules.meanings[byte]
            call.symbol = byte
            call.is_match = meaning.is_match
            call.is_reverse = meaning.is_reverse
            call.base = cursor.ref_base if meaning.is_match else meaning.base
            call.allele = cursor.ref_allele if meaning.is_match else meaning.allele

        elif transition.action == FINISH:
            break

        elif transition.action == TAKE_MAPPING_QUALITY:
            call.is_start = True
            call.mapping_quality = byte - c"!"

        elif transition.action == TAKE_END:
            call.is_end = True
            at += 1
            break

        elif transition.action in (OPEN_INSERTION, OPEN_DELETION):
            if bases_due > 0:
                return malformed(cursor, at, state)
            indel = &call.insertion if transition.action == OPEN_INSERTION else &call.deletion

        elif transition.action == TAKE_DIGIT:
            if indel.length >= LONGEST_INDEL // 10:
                return malformed(cursor, at, state)
            indel.length = 10 * indel.length + (byte - c"0")

        elif transition.action == TAKE_FIRST_INDEL_BASE:
            indel.text = Span(at, 1)
            bases_due = indel.length - 1
            call.is_reverse |= shows_reverse_gap(call.symbol, byte)

        elif transition.action == TAKE_INDEL_BASE:
            if bases_due == 0:
                break  # The indel is complete, so this is the next call's symbol.
            indel.text.size = at + 1 - indel.text.data
            bases_due -= 1
            call.is_reverse |= shows_reverse_gap(call.symbol, byte)

        elif transition.action == OPEN_MODIFICATIONS:
            if indel == NULL:
                call.modifications.data = at
            elif byte_before(at) == c"]":
                return malformed(cursor, at, state)

        elif transition.action == CLOSE_MODIFICATIONS:
            if indel == NULL:
                call.modifications.size = at + 1 - call.modifications.data
                transition.state = AFTER_MODIFICATIONS
            else:
                indel.text.size = at + 1 - indel.text.data
                transition.state = AFTER_INSERTED_BASE

        elif transition.action == REFUSE:
            return malformed(cursor, at, state)

        state = transition.state
        at += 1

    if indel != NULL:
        if bases_due > 0 or is_too_long(call.insertion) or is_too_long(call.deletion):
            return malformed(cursor, at - call.is_end, state)
    call.text = Span(cursor.at, at - cursor.at)
    cursor.at = at
    return CALL_FOUND


cdef inline bint shows_reverse_gap(uint8_t symbol, uint8_t indel_base) noexcept nogil:
    """A plain `*` hides its read's strand, but the case of an indel on it does not."""
    return symbol == c"*" and indel_base >= c"a"


cdef inline bint is_too_long(RawIndel indel) noexcept nogil:
    return indel.text.size == 0 and indel.length > LONGEST_BARE_INDEL


cdef inline Step malformed(Cursor* cursor, const uint8_t* at, uint8_t state) noexcept nogil:
    cursor.at = at
    cursor.state = state
    return MALFORMED


cdef Step next_call(Cursor* cursor, RawCall* call) noexcept nogil:
    """`read_call` for other modules: `while next_call(&cursor, &call) == CALL_FOUND`."""
    return read_call(cursor, call)


cdef Py_ssize_t pass_plain_calls(Cursor* cursor) noexcept nogil:
    """Step over the run of calls that are a symbol and nothing else. Return how many there were."""
    cdef const GrammarTables* rules = cursor.rules
    cdef const uint8_t* at = cursor.at
    cdef Py_ssize_t taken = 0, size = cursor.stop - at
    while taken < size and rules.transitions[<int>START][at[taken]].action == TAKE_SYMBOL:
        taken += 1
    if 0 < taken < size and rules.transitions[<int>AFTER_SYMBOL][at[taken]].action != FINISH:
        taken -= 1  # More belongs to the last symbol.
    cursor.at += taken
    return taken


cdef Py_ssize_t take_plain_calls(
    Cursor* cursor, uint8_t* base, uint8_t* is_reverse, uint8_t* is_match
) noexcept nogil:
    """Read the run of calls that are a symbol and nothing else, and return how many there were.

    Each array needs room for all the calls that the field has left. `base` and `is_match` must
    hold what they would for matches; they are written only for the other calls.
    """
    cdef const GrammarTables* rules = cursor.rules
    cdef const uint8_t* at = cursor.at
    cdef Py_ssize_t taken = 0, size = cursor.stop - at
    cdef const Meaning* meaning
    while taken < size:
        meaning = &rules.meanings[at[taken]]
        if not meaning.is_match:
            if rules.transitions[<int>START][at[taken]].action != TAKE_SYMBOL:
                break
            base[taken] = meaning.base
            is_match[taken] = False
        is_reverse[taken] = meaning.is_reverse
        taken += 1
    if 0 < taken < size and rules.transitions[<int>AFTER_SYMBOL][at[taken]].action != FINISH:
        taken -= 1  # More belongs to the last symbol.
    cursor.at += taken
    return taken


cdef void copy_sequence(RawIndel indel, uint8_t* out) noexcept nogil:
    """Write an indel's `length` bases in upper case, pads as `*`, and Ns if there is no text."""
    cdef bint in_brackets = False
    cdef Py_ssize_t i
    cdef uint8_t byte
    if indel.text.size == 0:
        memset(out, c"N", indel.length)
    for i in range(indel.text.size):
        byte = indel.text.data[i]
        if byte in b"[]":
            in_brackets = byte == c"["
        elif not in_brackets:
            out[0] = c"*" if byte == c"#" else c"T" if byte in b"Uu" else upper_case(byte)
            out += 1


def count_calls(bytes bases not None, bint bare_insertions=False, bint bare_deletions=False):
    """Return the number of calls in a bases field from samtools, or -1 if it is malformed."""
    cdef Grammar grammar = shared_grammar("samtools", bare_insertions, bare_deletions)
    cdef Cursor cursor = start_calls(&grammar.rules, Span(bases, len(bases)), c"N")
    return count_remaining_calls(&cursor)


cdef Py_ssize_t count_remaining_calls(Cursor* cursor) noexcept nogil:
    cdef RawCall call
    cdef Py_ssize_t calls = 0
    cdef Step step = next_call(cursor, &call)
    while step == CALL_FOUND:
        calls += 1
        step = next_call(cursor, &call)
    return calls if step == FIELD_ENDED else -1


cdef bint next_modification(Span* text, RawModification* found) noexcept nogil:
    """Remove the first modification from a call's brackets, followed by its insertion's text.

    The state machine must have accepted them. `found.offset` must be 0 before the first.
    """
    cdef const uint8_t* at = text.data
    cdef const uint8_t* stop = at + text.size
    while at < stop and at[0] not in b"+-":
        found.offset += at[0] not in b"[]"
        at += 1
    if stop - at < 3:
        return False
    found.strand = at[0]
    found.code = leading_digits(at + 2, stop) if at[1] == c"(" else Span(at + 1, 1)
    found.score = leading_digits(found.code.data + found.code.size + (at[1] == c"("), stop)
    at = found.score.data + found.score.size
    text[0] = Span(at, stop - at)
    return True


cdef inline Span leading_digits(const uint8_t* at, const uint8_t* stop) noexcept nogil:
    cdef Py_ssize_t size = 0
    while at + size < stop and c"0" <= at[size] <= c"9":
        size += 1
    return Span(at, size)


def split_modifications(bytes text not None):
    """Return the fields of a `Modification` for each in what `next_modification` takes."""
    cdef Span rest = Span(text, len(text))
    cdef RawModification found
    found.offset = 0
    modifications = []
    while next_modification(&rest, &found):
        code = span_bytes(found.code).decode("ascii")
        score = int(span_bytes(found.score)) if found.score.size else None
        modifications.append(
            (chr(found.strand), int(code) if code.isdigit() else code, score, found.offset)
        )
    return modifications


# Counting


cdef Limits limits_of(options) except *:
    cdef int offset = options.quality_offset, least = options.min_base_quality
    return Limits(
        offset, offset + least if least else 0, options.min_mapping_quality, options.keep_indels
    )


@cython.final
cdef class SiteCounter:
    """Checks the samples of a site and counts their calls into the arrays that it is given."""

    def __cinit__(self, layout, options):
        self.grammar = grammar_for(layout)
        self.has_qualities = layout.has_qualities
        self.names_samples = len(layout.samples) > 1
        self.limits = limits_of(options)
        column = mapping_quality_column(layout)
        self.sums_qualities = options.qualities and layout.has_qualities
        self.sums_mapping_qualities = options.mapping_qualities and column is not None
        if options.min_mapping_quality > 0 or self.sums_mapping_qualities:
            self.reads_mapping_qualities = True
            self.mapping_is_list = column == "MAPQ"
            self.mapping_column = layout.extra_columns.index(column)
        self.counts_all_calls = not (
            self.reads_mapping_qualities or self.sums_qualities or self.limits.passing_quality
        )

    cdef int count_site(self, LineParser line, Py_ssize_t site) except -1 nogil:
        cdef Py_ssize_t sample, first = site * line.sample_count
        for sample in range(line.sample_count):
            if not self._count_sample(&line.samples[sample], line.ref, first + sample):
                self._refuse(&line.samples[sample], sample)
        if line.extra_count >= 3:
            refuse_hidden_samples(line, &self.grammar.rules)
        return 0

    cdef inline bint _count_sample(
        self, const SampleFields* fields, uint8_t ref, Py_ssize_t index
    ) except -1 nogil:
        """`index` counts samples, site by site. Tell whether the sample is well formed."""
        cdef int32_t* cells = &self.alleles[0, 0, 0, 0] + CELL_COUNT * index
        memset(cells, 0, CELL_COUNT * sizeof(int32_t))
        memset(&self.insertions[0, 0, 0] + 2 * index, 0, 2 * sizeof(int32_t))
        memset(&self.deletions[0, 0, 0] + 2 * index, 0, 2 * sizeof(int32_t))
        if self.sums_qualities:
            clear_sums(&self.quality_sums[0, 0, 0, 0], index)
        if self.sums_mapping_qualities:
            clear_sums(&self.mapping_quality_sums[0, 0, 0, 0], index)
        if self.has_qualities and not are_qualities(fields, self.limits.lowest_quality):
            return False

        cdef Cursor cursor = start_calls(&self.grammar.rules, fields.bases, ref)
        if self.counts_all_calls and fields.is_tidy and fields.bases.size == fields.depth:
            if count_matches(&cursor, cells):
                return True
        return self._count_calls(fields, cursor, index)

    cdef bint _count_calls(
        self, const SampleFields* fields, Cursor cursor, Py_ssize_t index
    ) except -1 nogil:
        cdef int32_t* cells = &self.alleles[0, 0, 0, 0] + CELL_COUNT * index
        cdef RawCall call
        cdef Py_ssize_t taken = 0
        cdef int64_t mapping_quality = 0
        cdef Span mapping_qualities = Span(NULL, 0)
        cdef bint takes_runs = not (
            self.reads_mapping_qualities or self.sums_qualities or self.limits.keeps_indels
        )
        if self.reads_mapping_qualities:
            mapping_qualities = fields.extras[self.mapping_column]
        while True:
            if takes_runs:
                taken += count_plain_calls(
                    &cursor, fields.depth - taken, cells,
                    fields.qualities.data + taken if self.has_qualities else NULL,
                    self.limits.passing_quality,
                )
            if taken == fields.depth:
                return cursor.at == cursor.stop and mapping_qualities.size == 0
            if read_call(&cursor, &call) != CALL_FOUND:
                return False
            if self.reads_mapping_qualities:
                mapping_quality = take_mapping_quality(&mapping_qualities, self.mapping_is_list)
                if not 0 <= mapping_quality <= HIGHEST_MAPPING_QUALITY:
                    return False
            self.count_call(
                &call, index, fields.qualities.data[taken] if self.has_qualities else 0,
                mapping_quality,
            )
            taken += 1

    cdef int count_call(
        self, const RawCall* call, Py_ssize_t index, int quality, int64_t mapping_quality
    ) except -1 nogil:
        """Count one call, if it passes the filters. `quality` is a byte, as written."""
        cdef Py_ssize_t cell = CELL_COUNT * index + ALLELE_COUNT * call.is_reverse + call.allele
        if mapping_quality < self.limits.min_mapping_quality:
            return 0
        if counts_base(&self.limits, call.allele, quality):
            (&self.alleles[0, 0, 0, 0])[cell] += 1
            if self.sums_qualities:
                (&self.quality_sums[0, 0, 0, 0])[cell] += quality - self.limits.lowest_quality
            if self.sums_mapping_qualities:
                (&self.mapping_quality_sums[0, 0, 0, 0])[cell] += mapping_quality
        if call.insertion.length > 0 and counts_indels(&self.limits, quality):
            (&self.insertions[0, 0, 0])[2 * index + call.is_reverse] += 1
            if self.indels is not None:
                copy_sequence(
                    call.insertion,
                    self.indels.add(index, True, call.is_reverse, call.insertion.length),
                )
        if call.deletion.length > 0 and counts_indels(&self.limits, quality):
            (&self.deletions[0, 0, 0])[2 * index + call.is_reverse] += 1
            if self.indels is not None:
                copy_sequence(
                    call.deletion,
                    self.indels.add(index, False, call.is_reverse, call.deletion.length),
                )
        return 0

    cdef int _refuse(self, const SampleFields* fields, Py_ssize_t sample) except -1 with gil:
        """Find out what is wrong with a sample, from left to right, and raise it."""
        column = fields.column
        cause = describe_bases(self.grammar, fields)
        if cause is None and self.has_qualities:
            column += 1
            cause = describe_qualities(fields, self.limits.lowest_quality)
        if cause is None:
            column += 1 + self.mapping_column
            text = quote(span_bytes(fields.extras[self.mapping_column]))
            cause = f"depth is {fields.depth} but {text} is not that many mapping qualities"
        if self.names_samples:
            cause = f"sample {sample + 1}: {cause}"
        raise PileupError(cause, column=column)


cdef inline bint count_matches(const Cursor* cursor, int32_t* cells) noexcept nogil:
    """Count a field of `.` and `,` alone, which differ in one bit. It is read in words, backwards.

    Those of a field of up to 16 are no loop. Eight bytes must precede it.
    """
    cdef Py_ssize_t size = cursor.stop - cursor.at, left = size
    cdef uint64_t word, others = 0, dots = 0
    while left > 16:
        left -= 8
        word = word_at(cursor.at + left) ^ c"," * ONES
        if word & ~(2 * ONES):
            return False
        dots += word * ONES >> 57
    for _ in range(2):
        word = (word_at(cursor.at + left - 8) ^ c"," * ONES) & last_bytes(min(left, 8))
        others, dots, left = others | word, dots + (word * ONES >> 57), max(left - 8, 0)
    if others & ~(2 * ONES):
        return False
    cells[cursor.ref_allele] = <int32_t>dots
    cells[ALLELE_COUNT + cursor.ref_allele] = <int32_t>(size - dots)
    return True


cdef inline Py_ssize_t count_plain_calls(
    Cursor* cursor, Py_ssize_t most, int32_t* cells, const uint8_t* qualities, int passing_quality
) noexcept nogil:
    """Count the run of calls that are a symbol and nothing else. Return how many there were."""
    cdef const uint8_t* cell_of = cursor.rules.cells[cursor.ref_allele]
    cdef const uint8_t* at = cursor.at
    cdef Py_ssize_t taken = 0, size = cursor.stop - at
    most = min(most, size)
    if passing_quality == 0:
        while taken < most and cell_of[at[taken]] < CELL_COUNT:
            cells[cell_of[at[taken]]] += 1
            taken += 1
    else:
        while taken < most and cell_of[at[taken]] < CELL_COUNT:
            cells[cell_of[at[taken]]] += qualities[taken] >= passing_quality
            taken += 1
    if 0 < taken < size and cursor.rules.transitions[<int>AFTER_SYMBOL][at[taken]].action != FINISH:
        taken -= 1  # More belongs to the last symbol.
        cells[cell_of[at[taken]]] -= passing_quality == 0 or qualities[taken] >= passing_quality
    cursor.at += taken
    return taken


cdef inline void clear_sums(int64_t* sums, Py_ssize_t index) noexcept nogil:
    memset(sums + CELL_COUNT * index, 0, CELL_COUNT * sizeof(int64_t))


cdef int refuse_hidden_samples(LineParser line, const GrammarTables* rules) except -1 nogil:
    """Extra columns are not validated, so a sample in their place would be lost in silence."""
    cdef Fields fields = line._line  # `line.samples` has no extras at depth 0
    cdef Span depth, bases, qualities
    cdef Py_ssize_t sample, index
    for sample in range(line.sample_count):
        while fields.has_more and fields.taken < line.samples[sample].column + line.has_qualities:
            next_field(&fields)
        bases = next_field(&fields)
        qualities = next_field(&fields)
        for index in range(line.extra_count - 2):
            depth = bases
            bases = qualities
            qualities = next_field(&fields)
            if is_sample(rules, parse_number(depth), bases, qualities):
                with gil:
                    refuse_unless_extras(
                        line.layout, line.samples[sample].depth, index, fields.taken - 2,
                        (span_bytes(depth), span_bytes(bases), span_bytes(qualities)),
                    )
    return 0


cdef bint is_sample(
    const GrammarTables* rules, int64_t depth, Span bases, Span qualities
) noexcept nogil:
    if depth == 0:
        return is_lone_star(bases) and is_lone_star(qualities)
    cdef Cursor cursor = start_calls(rules, bases, c"N")
    return qualities.size == depth and count_remaining_calls(&cursor) == depth


cdef inline bint is_lone_star(Span field) noexcept nogil:
    return field.size == 1 and field.data[0] == c"*"


cdef inline bint are_qualities(const SampleFields* fields, uint8_t lowest) noexcept nogil:
    cdef uint8_t faults = 0
    cdef Py_ssize_t i
    if fields.is_tidy and lowest == c"!":
        return True
    for i in range(fields.qualities.size):
        faults |= (fields.qualities.data[i] < lowest) | (fields.qualities.data[i] > c"~")
    return not faults and fields.qualities.size == fields.depth


cdef int64_t take_mapping_quality(Span* column, bint is_list) noexcept nogil:
    """Remove the first value from a column and return it; -1 if there is none."""
    cdef Span item = column[0]
    cdef const uint8_t* comma
    if column.size == 0:
        return -1
    if not is_list:
        column[0] = Span(item.data + 1, item.size - 1)
        return item.data[0] - c"!" if item.data[0] <= c"~" else -1
    comma = <const uint8_t*>memchr(item.data, c",", item.size)
    if comma == NULL:
        column.size = 0
    else:
        item.size = comma - item.data
        column[0] = Span(comma + 1, column.size - item.size - 1)
    return parse_number(item)


# Errors


EXPECTED = {
    START: "a base",
    MAPPING_QUALITY: "a mapping quality after '^'",
    SYMBOL: "a base after '^' and its mapping quality",
    INSERTION_SIGN: "a length after '+'",
    INSERTION_LENGTH: "an inserted sequence of the stated length",
    AFTER_INSERTED_BASE: "an inserted sequence of the stated length",
    DELETION_SIGN: "a length after '-'",
    DELETION_LENGTH: "a deleted sequence of the stated length",
    AFTER_DELETED_BASE: "a deleted sequence of the stated length",
}


cdef str describe_malformed(Cursor cursor, Span bases):
    """Word the fault on which `next_call` stopped."""
    expected = EXPECTED.get(cursor.state, "a base modification such as '[+m200]'")
    cdef Py_ssize_t place = cursor.at - bases.data
    context = quote(span_bytes(Span(bases.data + max(0, place - 15), min(place, 15))))
    if place == bases.size:
        return f"expected {expected}, but the bases column ends with {context}"
    found = quote(span_bytes(Span(cursor.at, 1)))
    where = f"at character {place + 1} of the bases column"
    if place > 0:
        where += f", after {context}"
    return f"expected {expected} but found {found} {where}"


cdef str describe_bases(Grammar grammar, const SampleFields* fields):
    cdef Cursor cursor = start_calls(&grammar.rules, fields.bases, c"N")
    calls = count_remaining_calls(&cursor)
    if calls == fields.depth:
        return None
    if calls < 0:
        cause = describe_malformed(cursor, fields.bases)
    else:
        cause = f"depth is {fields.depth} but the bases column holds {plural(calls, 'call')}"

    bases = span_bytes(fields.bases)
    for flags in ("--no-output-ins", "--no-output-del", "--no-output-ins --no-output-del"):
        if count_calls(bases, "ins" in flags, "del" in flags) == fields.depth:
            return f"{cause}; if samtools was given {flags}, say so in mpileup_flags"
    return cause


cdef str describe_qualities(const SampleFields* fields, int lowest):
    qualities = span_bytes(fields.qualities)
    if len(qualities) != fields.depth:
        found = plural(len(qualities), "character")
        return f"depth is {fields.depth} but the qualities column holds {found}"
    if min(qualities, default=33) < ord("!") or max(qualities, default=33) > ord("~"):
        return f"the qualities must be characters from '!' to '~', unlike {quote(qualities)}"
    if min(qualities, default=lowest) < lowest:
        return f"the quality {quote(chr(min(qualities)))} is below the quality offset of {lowest}"
    return None
