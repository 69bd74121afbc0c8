"""What the counts do not tell: how alleles, indels and qualities go together in single reads."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t

from pileup._core cimport ALLELE_COUNT, ALLELE_GAP, ALLELE_N, ALLELE_SKIP, copy_sequence
from pileup._buffers.indel_tally cimport Indel, IndelTally, by_sequence, read_count
from pileup._scan.walk cimport Sites, Walk, advance, forward_counts

cdef enum:
    HIGHEST_QUALITY = 93

INSERTED_BASES = bytes([byte if byte in b"ACGT" else ord("N") for byte in range(256)])
# VCF writes an IUPAC code in the reference as the first of its bases.
REFERENCE_BASES = bytes([
    dict(zip(b"ACGTRYSWKMBDHV", b"ACGTACCAGACAAA")).get(byte, ord("N")) for byte in range(256)
])

# For each letter of a consensus, a bit for each of the bases that it stands for.
cdef uint8_t BASES_OF_LETTER[256]
for _bases, _letter in enumerate(bytearray(b"ACMGRSVTWYHKDB"), 1):
    BASES_OF_LETTER[_letter] = _bases


cdef inline bint next_counted(Walk* walk) noexcept nogil:
    """Go to the next call that counts towards the depth."""
    while advance(walk):
        if walk.passes and walk.call.allele != ALLELE_SKIP:
            return True
    return False


cdef inline bint has_indel(const Walk* walk) noexcept nogil:
    return walk.call.insertion.length > 0 or walk.call.deletion.length > 0


cdef inline bint has_any_indel(Sites sites, Py_ssize_t site, Py_ssize_t sample) noexcept nogil:
    cdef Py_ssize_t cell = 2 * (site * sites.sample_count + sample)
    return (
        sites._insertions[cell] | sites._insertions[cell + 1]
        | sites._deletions[cell] | sites._deletions[cell + 1]
    )


cdef int check_place(Sites sites, Py_ssize_t site, Py_ssize_t sample) except -1:
    if not 0 <= site < sites.count:
        raise IndexError(site)
    return sites.check_sample(sample)


cdef int add_edit(IndelTally tally, const Walk* walk) except -1 nogil:
    """Tally what a read inserts and deletes as one sequence, with a mark between the two."""
    cdef int32_t inserted = walk.call.insertion.length, deleted = walk.call.deletion.length
    cdef uint8_t* text = tally.add(0, False, walk.call.is_reverse, inserted + 1 + deleted)
    text[inserted] = c"_" if walk.call.allele == ALLELE_GAP else c"-"
    if inserted > 0:
        copy_sequence(walk.call.insertion, text)
    if deleted > 0:
        copy_sequence(walk.call.deletion, text + inserted + 1)
    return 0


cdef bint follows_base(const Indel* edit):
    return b"-" in (<const char*>edit.sequence)[:edit.length]


cdef tuple edit_of(const Indel* edit):
    """Spell both in A, C, G, T and N, less a common end: equal outcomes are one allele."""
    before, after = (<const char*>edit.sequence)[:edit.length].replace(b"_", b"-").split(b"-")
    cdef str inserted = before.translate(INSERTED_BASES, b"*").decode("ascii")
    cdef str deleted = after.translate(REFERENCE_BASES).decode("ascii")
    cdef Py_ssize_t kept_inserted = len(inserted), kept_deleted = len(deleted)
    while (
        kept_inserted and kept_deleted and inserted[kept_inserted - 1] == deleted[kept_deleted - 1]
    ):
        kept_inserted -= 1
        kept_deleted -= 1
    return inserted[:kept_inserted], deleted[:kept_deleted]


def tally_edits(Sites sites not None, Py_ssize_t site):
    """Count the reads of each sample by what they insert and delete after a site.

    Returns:
        For each sample, a dict from (inserted bases, number of deleted bases) to the forward and
        the reverse reads, where ``("", 0)`` is the reads that have a base here and no indel.
        Also the longest deleted sequence.
    """
    cdef Walk walk
    cdef IndelTally edits = IndelTally()
    cdef const Indel* edit
    cdef Py_ssize_t sample, i
    cdef int strand, allele
    cdef int32_t plain[2]
    cdef const int32_t* cell
    cdef dict tally
    cdef list tallies = []
    cdef str inserted, deleted, longest = ""
    check_place(sites, site, 0)
    for sample in range(sites.sample_count):
        tally = {}
        cell = forward_counts(sites, site, sample)
        for strand in range(2):
            plain[strand] = 0
            for allele in range(<int>ALLELE_GAP):
                plain[strand] += cell[strand * ALLELE_COUNT + allele]
        if has_any_indel(sites, site, sample):
            edits.clear()
            sites.start_walk(&walk, site, sample)
            while next_counted(&walk):
                if has_indel(&walk):
                    add_edit(edits, &walk)
            edits.pool(by_sequence)
            for i in range(edits.count):
                edit = &edits.items[i]
                inserted, deleted = edit_of(edit)
                if inserted or deleted:
                    reads = tally.setdefault((inserted, len(deleted)), [0, 0])
                    for strand in range(2):
                        reads[strand] += edit.support.reads[strand]
                        plain[strand] -= edit.support.reads[strand] * follows_base(edit)
                if len(deleted) > len(longest):
                    longest = deleted
        tally["", 0] = [plain[0], plain[1]]
        tallies.append(tally)
    return tallies, longest


def majority_insertion(Sites sites not None, Py_ssize_t site, Py_ssize_t sample):
    """Return the insertion that more than half of the reads carry and its quality, or None."""
    cdef Walk walk
    cdef int64_t depth = 0, all_qualities = 0
    cdef IndelTally insertions = IndelTally()
    cdef const Indel* insertion
    cdef Py_ssize_t i
    cdef dict tally = {}
    check_place(sites, site, sample)
    sites.start_walk(&walk, site, sample)
    while next_counted(&walk):
        depth += 1
        all_qualities += walk.quality
        if walk.call.insertion.length > 0:
            add_edit(insertions, &walk)
            insertions.last().length = walk.call.insertion.length
            insertions.last().support.quality_sum = walk.quality
    insertions.pool(by_sequence)
    for i in range(insertions.count):
        insertion = &insertions.items[i]
        written = (<const char*>insertion.sequence)[:insertion.length]
        sums = tally.setdefault(written.translate(INSERTED_BASES, b"*").decode("ascii"), [0, 0])
        sums[0] += read_count(&insertion.support)
        sums[1] += insertion.support.quality_sum
    for sequence, (reads, qualities) in tally.items():
        if sequence and 2 * reads > depth:
            return sequence, min(max(2 * qualities - all_qualities, 0), HIGHEST_QUALITY)
    return None


def consensus_qualities(Sites sites not None, const uint8_t[:, ::1] letters not None):
    """Return the qualities of the calls that agree with each letter, less those of the others."""
    if letters.shape[0] != sites.count or letters.shape[1] != sites.sample_count:
        raise ValueError("the letters are not those of these sites")
    cdef uint8_t[:, ::1] qualities = np.zeros((sites.count, sites.sample_count), np.uint8)
    cdef Walk walk
    cdef Py_ssize_t site, sample
    cdef int64_t balance
    cdef int bases
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                bases = BASES_OF_LETTER[letters[site, sample]]
                if bases == 0:
                    continue
                balance = 0
                sites.start_walk(&walk, site, sample)
                while next_counted(&walk):
                    if bases >> walk.call.allele & 1:
                        balance += walk.quality
                    elif walk.call.allele != ALLELE_N:
                        balance -= walk.quality
                qualities[site, sample] = <uint8_t>min(max(balance, 0), <int64_t>HIGHEST_QUALITY)
    return qualities.base


def matches_with_indels(Sites sites not None):
    """Return how many calls of each site and sample are the reference base and carry an indel."""
    cdef int32_t[:, ::1] found = np.zeros((sites.count, sites.sample_count), np.int32)
    cdef Walk walk
    cdef Py_ssize_t site, sample
    with nogil:
        for site in range(sites.count):
            for sample in range(sites.sample_count):
                if not has_any_indel(sites, site, sample):
                    continue
                sites.start_walk(&walk, site, sample)
                while next_counted(&walk):
                    if has_indel(&walk) and walk.call.allele == walk.cursor.ref_allele:
                        found[site, sample] += 1
    return found.base
