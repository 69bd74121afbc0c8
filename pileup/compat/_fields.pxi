# Take the first six columns of a line, with no layout: all that the replaced parsers look at.


# The first sample's part of a line. At depth 0 the last two may be empty.
cdef struct SixColumns:
    Span chrom
    Span pos
    Span ref
    Span depth
    Span bases
    Span qualities


cdef inline str span_text(Span span):
    return (<const char*>span.data)[:span.size].decode("utf-8", "surrogateescape")


cdef bint read_columns(const uint8_t* start, const uint8_t* stop, SixColumns* columns) except -1:
    """Return False for a blank line."""
    cdef Fields fields = start_fields(start, stop)
    if not fields.has_more:
        return False
    columns.chrom = next_field(&fields)
    columns.pos = next_field(&fields)
    columns.ref = next_field(&fields)
    columns.depth = next_field(&fields)
    columns.bases = next_field(&fields)
    columns.qualities = next_field(&fields)
    if columns.qualities.size == 0 and (
        fields.taken < 4 or (columns.bases.size > 0 and parse_number(columns.depth) != 0)
    ):
        raise TooShortError(
            f"expected six columns, ending in bases and qualities, but found {min(fields.taken, 5)}"
        )
    return True


cdef object read_integer(Span field, int column):
    """Read the position (column 2) or the depth (column 4)."""
    cdef int64_t number = parse_number(field)
    if number >= 0:
        return number
    try:
        return int(span_bytes(field))
    except ValueError:
        name = "position" if column == 2 else "depth"
        cause = f"the {name} must be a number, not {quote(span_bytes(field))}"
        raise PileupError(cause, column=column) from None


def split_columns(line):
    """Return (chrom, pos, ref, depth, bases, qualities), or None for a blank line."""
    cdef bytes text
    if isinstance(line, str):
        text = (<str>line).encode("utf-8", "surrogateescape")
    elif isinstance(line, bytes):
        text = bytes(line)
    else:
        raise TypeError(f"a line must be str or bytes, not {type(line).__name__}")
    cdef const uint8_t* start = text
    cdef SixColumns columns
    if not read_columns(start, start + len(text), &columns):
        return None
    return (
        span_text(columns.chrom),
        read_integer(columns.pos, 2),
        span_text(columns.ref),
        read_integer(columns.depth, 4),
        span_text(columns.bases),
        span_text(columns.qualities),
    )


def split_site(line):
    """Like `split_columns`, but refuse a blank line, and a depth above 0 with no bases."""
    columns = split_columns(line)
    if columns is None:
        raise TooShortError("the line is blank")
    if columns[3] > 0 and not columns[4]:
        raise TooShortError(f"depth is {columns[3]} but the line has no bases column")
    return columns


def convert_lines(convert, lines):
    """Yield `convert(line)` for each line that is not blank. An error names its line."""
    for number, line in enumerate(lines, 1):
        try:
            converted = convert(line)
        except PileupError as error:
            if isinstance(line, (str, bytes)) and not line.strip():
                continue
            locate(error, lines, number)
            raise
        yield converted


def locate(error, lines, number):
    """Give an error its file and line number."""
    name = getattr(lines, "name", None)
    error.source, error.line = name if isinstance(name, str) else "<lines>", number
    return error
