"""What engine.pyx uses of the C in engine_c/, where all of it is explained."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


cdef extern from "kernel.h" nogil:
    ctypedef int64_t GenomePos
    const GenomePos NOWHERE

    enum:
        SLACK
        FILTER_REASON_COUNT

    ctypedef enum FaultKind:
        BAD_INPUT
        OUT_OF_MEMORY
        CALLBACK_FAILED
        REFERENCE_LACKS_SITE

    ctypedef struct Fault:
        FaultKind kind
        const char* cause
        char read_name[256]
        GenomePos place
        int32_t sample

    ctypedef struct Bytes "Buffer":
        pass

    ctypedef struct Names:
        const uint8_t* text
        const int64_t* edges
        int32_t count

    ctypedef struct Ranges:
        const GenomePos* starts
        const GenomePos* stops
        size_t count

    ctypedef struct ExtraColumn:
        pass

    ctypedef struct EngineKernel:
        pass

    ctypedef struct CSettings "Settings":
        int position_bits
        Names contigs
        const int64_t* lengths
        const int64_t* reference_lengths
        bint excuses_reference
        uint8_t* has_reads
        Ranges wanted
        const int64_t* wanted_before
        GenomePos counted_from
        int zero_mode
        uint32_t exclude_flags, include_flags
        int32_t min_mapping_quality, mapping_quality_coefficient, max_depth
        bint keeps_orphans, has_illumina_qualities
        int baq_mode, mate_mode
        int64_t trim_5_prime, trim_3_prime
        Ranges left_primers, right_primers
        int64_t longest_primer
        uint8_t low_quality
        int32_t sample_count
        uint8_t min_base_quality, missing_tag
        int32_t no_insertions, no_deletions
        bint no_ends, no_inserted_modifications, has_reverse_gaps, has_modifications
        const ExtraColumn* columns
        int32_t column_count
        int64_t max_line_bytes
        bint reads_tags
        const EngineKernel* kernel

    ctypedef struct CSource "Source":
        bint is_sam
        int32_t contig_count
        const int32_t* contig_indexes
        Names sorted_contigs
        const int32_t* contig_numbers
        Names read_groups
        const int32_t* group_samples
        int32_t other_sample

    ctypedef struct Reference:
        int (*fetch)(void*, int32_t, int64_t, int64_t, uint8_t*) noexcept nogil
        void* owner

    ctypedef struct RecordLabel:
        int64_t order
        GenomePos position
        const uint8_t* name
        uint8_t name_size

    ctypedef struct CBatch "Batch":
        RecordLabel first, last
        bint ends_run

    ctypedef struct CDecoder "Decoder":
        Fault fault
        const CSettings* settings
        Reference reference

    ctypedef struct Tally:
        int64_t reasons[FILTER_REASON_COUNT]
        int64_t bases, low_quality_bases, reads_in_primers, misfit_modifications
        char first_misfit[256]

    ctypedef struct FileQueue:
        CBatch* batch
        size_t next_read
        GenomePos complete_to, furthest_end, doubtful_position
        Tally tally

    ctypedef struct CWindow "Window":
        GenomePos start
        Bytes reads
        int64_t cost

    ctypedef struct CQueue "Queue":
        Fault fault
        GenomePos start
        size_t turn

    ctypedef struct Output:
        int (*grow)(void*, size_t) noexcept nogil
        void* owner
        uint8_t* data
        size_t size, capacity

    ctypedef struct CWriter "Writer":
        Fault fault
        const CSettings* settings
        Output output
        Reference reference, deleted_reference

    ctypedef enum CProgress "Progress":
        FAILED
        READY

    void prepare_engine()
    const EngineKernel* find_kernel(const char* name)
    void free_buffer(Bytes* buffer)

    size_t measure_whole_records(const uint8_t* text, size_t size)
    int decode_records(CDecoder*, const CSource*, uint8_t*, size_t, int32_t last_contig, CBatch*)
    void free_decoder(CDecoder* decoder)
    void free_batch(CBatch* batch)

    void start_queue(CQueue* queue, const CSettings* settings, FileQueue* file_queues, size_t file_count)
    CProgress next_window(CQueue* queue, CWindow* window, int64_t budget, bint must_flush)
    void note_seek(FileQueue* file_queue, GenomePos complete_from, bint is_backwards)
    GenomePos first_needed(const CQueue* queue, const FileQueue* file_queue)
    bint is_batch_needed(const CQueue* queue, const FileQueue* file_queue, const CBatch* batch)
    void free_queue(CQueue* queue)

    int write_window(CWriter* writer, const CWindow* window)
    void free_writer(CWriter* writer)
