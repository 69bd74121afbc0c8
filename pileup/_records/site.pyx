# cython: nonecheck=True
"""A line as a record. It owns a copy of its text and counts, and decodes the rest when asked."""

import functools
from dataclasses import replace
from functools import partial

import numpy as np

cimport cython
from cpython.bytes cimport PyBytes_AsString, PyBytes_FromStringAndSize
from cpython.dict cimport PyDict_Copy
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memchr, memcpy, memset

from pileup._buffers.buffer cimport Indel, IndelTally, commonest_first, read_count
from pileup._core cimport (
    ALLELE_COUNT, CALL_FOUND, Cursor, RawCall, RawIndel, SiteCounter, copy_sequence, next_call,
    start_calls, upper_case,
)
from pileup._lines cimport (
    INDEL_LINE, SITE_LINE, ConsensusFields, LineParser, SampleFields, Span, byte_before, span_bytes,
)
from pileup._scan.walk cimport ExtraColumn

from pileup._core import ALLELES, grammar_for
from pileup._errors import PileupError, decode, printable, quote
from pileup._layout import mapping_quality_column
from pileup._options import Options
from pileup._pickles import pickled, public
from pileup._records.genotype_calls import Consensus, indel_call_from
from pileup._scan.call_annotations import Extras, modifications_from

include "decoder.pxi"
include "call.pxi"
include "reader.pxi"


cdef tuple ALLELE_NAMES = ALLELES
cdef dict NO_CALLS = dict.fromkeys(ALLELES, 0)


cdef dict by_allele(const SampleCounts* row, bint forward, bint reverse):
    # Copying a dict costs a fraction of building one, and most counts are 0.
    cdef dict counts = PyDict_Copy(NO_CALLS)
    cdef int32_t count
    cdef Py_ssize_t allele
    for allele in range(ALLELE_COUNT):
        count = forward * row.alleles[allele] + reverse * row.alleles[ALLELE_COUNT + allele]
        if count > 0:
            counts[ALLELE_NAMES[allele]] = count
    return counts


@cython.no_gc
cdef class CountedRecord:
    """The counts of one sample: what a `Sample` and a `Site` give without reading the text."""

    def __init__(self, *args, **kwargs):
        raise TypeError("records come from pileup.open, pileup.parse_line and pileup.parse_bases")

    cdef const SampleCounts* _row(self, str name) except NULL:
        if self.row == NULL:
            raise AttributeError(
                f"this site has {self.decoder.sample_count} samples: use site.samples[i].{name}"
            )
        return self.row

    @property
    def depth(self):
        """The depth as in the file, whatever the filters drop."""
        return self._row("depth").depth

    @property
    def counts(self):
        """The number of calls of each of `ALLELES`."""
        with cython.critical_section(self):
            if self._counts is None:
                self._counts = by_allele(self._row("counts"), True, True)
            return self._counts

    @property
    def forward(self):
        """`counts` for the forward strand."""
        return by_allele(self._row("forward"), True, False)

    @property
    def reverse(self):
        """`counts` for the reverse strand."""
        return by_allele(self._row("reverse"), False, True)


cdef str describe_counts(const SampleCounts* row):
    counts = by_allele(row, True, True)
    return " ".join([f"depth={row.depth}", *[f"{name}={n}" for name, n in counts.items() if n]])


@cython.final
@cython.no_gc
cdef class Sample(CountedRecord):
    """The reads of one sample at one site. The filters apply to all but the text and the depth."""

    @property
    def name(self):
        """The sample's name, as in the layout."""
        return self.decoder.sample_names[self.index]

    @property
    def bases(self):
        """The bases column as written; empty at depth 0."""
        return span_bytes(self.bases_text).decode("ascii")

    @property
    def quals(self):
        """The qualities column as written; empty at depth 0, and None if the file has none."""
        return span_bytes(self.qualities).decode("ascii") if self.decoder.has_qualities else None

    @property
    def calls(self):
        """One `Call` per read."""
        with cython.critical_section(self):
            if self._calls is None:
                self._calls = self._make_calls(False)
            return self._calls

    @property
    def insertions(self):
        """The number of reads with each inserted sequence, commonest first."""
        return self._tally_indels()[0]

    @property
    def deletions(self):
        """The number of reads with each deleted sequence, commonest first."""
        return self._tally_indels()[1]

    def __repr__(self):
        return f"<Sample {self.name}: {describe_counts(self.row)}>"

    def __eq__(self, other):
        if not isinstance(other, Sample):
            return NotImplemented
        return self._identity() == (<Sample>other)._identity()

    def __hash__(self):
        return hash(self._identity())

    def __reduce__(self):
        bases, qualities = span_bytes(self.bases_text), span_bytes(self.qualities)
        row = (<const char*>self._row("depth"))[:sizeof(SampleCounts)]
        return restore_sample, (
            self.decoder, self.index, self.ref_byte, bases, qualities, row, self.extras
        )

    cdef tuple _identity(self):
        return (
            self.decoder.filters,
            self.decoder.layout.dialect == "maq",
            upper_case(self.ref_byte),
            self.bases,
            self.quals,
            () if self.extras is None else self.extras.fields,
        )

    @cython.boundscheck(True)
    cdef list _make_calls(self, bint with_indels_only):
        cdef SiteDecoder decoder = self.decoder
        cdef Cursor cursor = start_calls(&decoder.grammar.rules, self.bases_text, self.ref_byte)
        cdef RawCall raw
        cdef Py_ssize_t index = -1
        cdef int quality = -1
        cdef list calls = [], mapping_qualities = None
        if decoder.min_mapping_quality > 0 and self.extras is not None:
            mapping_qualities = self.extras.values(decoder.mapping_column)
        while next_call(&cursor, &raw) == CALL_FOUND:
            index += 1
            if with_indels_only and raw.insertion.length == raw.deletion.length == 0:
                continue
            if index < self.qualities.size:
                quality = self.qualities.data[index] - decoder.quality_offset
                if quality < decoder.min_base_quality:
                    continue
            if mapping_qualities is None or mapping_qualities[index] >= decoder.min_mapping_quality:
                calls.append(make_call(&raw, quality, self.extras, index))
        return calls

    cdef tuple _tally_indels(self):
        with cython.critical_section(self):
            if self._indels is None:
                self._indels = tally_indels(self._make_calls(True))
            return self._indels


cdef tuple tally_indels(list calls):
    """Count the reads with each inserted sequence, and with each deleted one."""
    cdef dict inserted = {}, deleted = {}
    if not calls:
        return inserted, deleted
    cdef IndelTally tally = IndelTally()
    cdef Call call
    cdef const Indel* indel
    cdef Py_ssize_t i
    for call in calls:
        add_sequence(tally, call.insertion, True)
        add_sequence(tally, call.deletion, False)
    tally.pool(commonest_first)
    for i in range(tally.count):
        indel = &tally.items[i]
        sequence = (<const char*>indel.sequence)[:indel.length].decode("ascii")
        (inserted if indel.is_insertion else deleted)[sequence] = read_count(&indel.support)
    return inserted, deleted


cdef int add_sequence(IndelTally tally, str sequence, bint is_insertion) except -1:
    cdef bytes text
    if sequence:
        text = sequence.encode("ascii")
        memcpy(tally.add(0, is_insertion, False, len(text)), <const char*>text, len(text))
    return 0


@pickled
def restore_sample(
    SiteDecoder decoder not None,
    Py_ssize_t index,
    uint8_t ref,
    bytes bases not None,
    bytes qualities not None,
    bytes row not None,
    SampleExtras extras,
):
    """Make a Sample of its parts. `row` holds the bytes of a SampleCounts."""
    if len(row) != sizeof(SampleCounts) or not 0 <= index < decoder.sample_count:
        raise ValueError("these are not the parts of a sample")
    cdef Sample sample = Sample.__new__(Sample)
    sample.decoder, sample.index, sample.ref_byte, sample.extras = decoder, index, ref, extras
    sample.memory = b"".join((row, bases, qualities))
    sample.row = <const SampleCounts*>PyBytes_AsString(sample.memory)
    sample.bases_text = Span(<const uint8_t*>(sample.row + 1), len(bases))
    sample.qualities = Span(sample.bases_text.data + len(bases), len(qualities))
    return sample


@cython.final
@cython.no_gc
cdef class Site(CountedRecord):
    """One line. ``str()`` and ``bytes()`` give it back, without its ending.

    A site with one sample also has that `Sample`'s attributes.

    Attributes:
        chrom: The contig.
        pos: The position, from 1.
        indel_call: The `IndelCall` of the legacy indel line that follows, or None.
    """

    cdef SampleCounts* _keep(
        self, SiteDecoder decoder, const uint8_t* start, const uint8_t* stop
    ) except NULL:
        """Copy a line, after room for a row per sample. Return the rows, to be filled."""
        while start < stop and byte_before(stop) in b"\r\n":
            stop -= 1
        cdef Py_ssize_t samples = decoder.sample_count
        cdef Py_ssize_t size = samples * sizeof(SampleCounts) + (stop - start)
        self.memory = PyBytes_FromStringAndSize(NULL, size)
        cdef SampleCounts* rows = <SampleCounts*>PyBytes_AsString(self.memory)
        memcpy(rows + samples, start, stop - start)
        self.decoder = decoder
        self.line = Span(<const uint8_t*>(rows + samples), stop - start)
        if samples == 1:
            self.row = rows
        return rows

    @property
    def ref(self):
        """The reference base, in the file's case. ``*`` for an indel line that stands alone."""
        return CHARACTERS[self.ref_byte]

    @property
    def end(self):
        """The last position that `indel_call` deletes, or else `pos`."""
        return self.pos if self.indel_call is None else self.indel_call.end

    @property
    def samples(self):
        """A tuple of one `Sample` per input file."""
        with cython.critical_section(self):
            if self._samples is None:
                self._samples = self._make_samples()
            return self._samples

    @property
    def consensus(self):
        """The `Consensus` of a legacy ``pileup -c`` line, or None."""
        if self.is_indel_line or self.decoder.layout.dialect != "consensus":
            return None
        cdef SiteParser parser = self.decoder.borrow()
        parser.line.parse(self.line.data, self.line.data + self.line.size)
        cdef ConsensusFields fields = parser.line.consensus
        self.decoder.give_back(parser)
        genotype = CHARACTERS[upper_case(fields.genotype)]
        return Consensus(
            self.ref, genotype, fields.quality, fields.snp_quality, fields.rms_mapping_quality
        )

    @property
    def bases(self):
        """`Sample.bases` of the only sample."""
        return self._only_sample("bases").bases

    @property
    def quals(self):
        """`Sample.quals` of the only sample."""
        return self._only_sample("quals").quals

    @property
    def calls(self):
        """`Sample.calls` of the only sample."""
        return self._only_sample("calls").calls

    @property
    def insertions(self):
        """`Sample.insertions` of the only sample."""
        return self._only_sample("insertions").insertions

    @property
    def deletions(self):
        """`Sample.deletions` of the only sample."""
        return self._only_sample("deletions").deletions

    def __str__(self):
        return decode(span_bytes(self.line))

    def __bytes__(self):
        return span_bytes(self.line)

    def __repr__(self):
        shown = [f"{printable(self.chrom)}:{self.pos}", f"ref={self.ref}"]
        if self.row == NULL:
            shown.append(f"samples={self.decoder.sample_count}")
        elif not self.is_indel_line:
            shown.append(describe_counts(self.row))
        if self.consensus is not None:
            shown.append(f"consensus={self.consensus.genotype}")
        if self.indel_call is not None:
            shown.append(f"indel_call={quote(self.indel_call.genotype)}")
        return f"<Site {' '.join(shown)}>"

    def __eq__(self, other):
        if not isinstance(other, Site):
            return NotImplemented
        cdef Site site = other
        return (
            self.memory == site.memory
            and self.decoder.filters == site.decoder.filters
            and self.indel_call == site.indel_call
        )

    def __hash__(self):
        return hash((self.chrom, self.pos))

    def __reduce__(self):
        return make_site, (self.decoder, span_bytes(self.line), self.indel_call, self.line_origin)

    cdef Sample _only_sample(self, str name):
        self._row(name)
        return self.samples[0]

    cdef tuple _make_samples(self):
        cdef SiteDecoder decoder = self.decoder
        cdef SiteParser parser = decoder.borrow()
        cdef const SampleCounts* rows = <const SampleCounts*>PyBytes_AsString(self.memory)
        cdef const SampleFields* fields
        cdef Sample sample
        cdef Py_ssize_t i, j, extra_count = parser.line.extra_count
        parser.line.parse(self.line.data, self.line.data + self.line.size)
        samples = []
        for i in range(decoder.sample_count):
            sample = Sample.__new__(Sample)
            sample.decoder, sample.memory, sample.row = decoder, self.memory, &rows[i]
            sample.index, sample.ref_byte = i, self.ref_byte
            sample.bases_text = sample.qualities = Span(self.line.data, 0)
            samples.append(sample)
            if rows[i].depth == 0:
                continue
            fields = &parser.line.samples[i]
            sample.bases_text, sample.qualities = fields.bases, fields.qualities
            if extra_count > 0:
                texts = tuple([span_bytes(fields.extras[j]) for j in range(extra_count)])
                sample.extras = SampleExtras(
                    decoder, texts, fields.depth, i, fields.column, self.line_origin
                )
        decoder.give_back(parser)
        return tuple(samples)


@pickled
def make_site(SiteDecoder decoder not None, bytes line not None, indel_call=None, line_origin=None):
    """Check one line, and make its Site. `line_origin` is as in `SampleExtras`."""
    cdef Site site = Site.__new__(Site)
    cdef const uint8_t* start = line
    cdef SampleCounts* rows = site._keep(decoder, start, start + len(line))
    cdef SiteParser parser = decoder.borrow()
    cdef int kind = parser.line.parse(site.line.data, site.line.data + site.line.size)
    if kind == SITE_LINE:
        parser.count(rows)
    elif kind == INDEL_LINE:
        memset(rows, 0, decoder.sample_count * sizeof(SampleCounts))
        site.is_indel_line = True
        indel_call = indel_call_from(line)
    else:
        raise PileupError(f"the line is blank, a comment or a message, and no site: {quote(line)}")
    site.chrom = span_bytes(parser.line.chrom).decode("utf-8", "surrogateescape")
    site.pos, site.ref_byte = parser.line.pos, parser.line.ref
    site.indel_call, site.line_origin = indel_call, line_origin
    decoder.give_back(parser)
    return site


def make_sample(
    SiteDecoder decoder not None, uint8_t ref, bytes bases, bytes qualities, int32_t depth
):
    """Check a bases field and its qualities, and make their Sample."""
    if decoder.sample_count != 1 or decoder.extra_names or depth < 0:
        raise ValueError("only a layout of one plain sample will do")
    cdef SiteParser parser = decoder.borrow()
    cdef SampleFields* fields = parser.line.samples
    cdef SampleCounts row
    fields.depth, fields.column = depth, 1
    fields.bases, fields.qualities = Span(bases, len(bases)), Span(qualities, len(qualities))
    fields.is_tidy = False
    parser.line.ref = ref
    parser.count(&row)
    decoder.give_back(parser)
    counts = (<char*>&row)[:sizeof(SampleCounts)]
    return restore_sample(decoder, 0, ref, bases, qualities, counts, None)


public(Sample)
public(Site)
