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
        GenomePos pos
        int32_t sample

    ctypedef struct Bytes "ByteBuffer":
        pass

    ctypedef struct NameList:
        const uint8_t* text
        const int64_t* edges
        int32_t count

    ctypedef struct Ranges:
        const GenomePos* starts
        const GenomePos* stops
        size_t count

    ctypedef struct OutputColumn:
        pass

    ctypedef struct EngineKernel:
        pass

    ctypedef struct CSettings "Settings":
        int position_bits
        NameList contigs
        const int64_t* lengths
        const int64_t* reference_lengths
        uint8_t* has_reads
        Ranges wanted
        const int64_t* wanted_before
        GenomePos counted_from, counted_to
        Ranges left_primers, right_primers
        int64_t longest_primer
        int32_t sample_count
        bint counts_groups
        const OutputColumn* columns
        int32_t column_count
        const EngineKernel* kernel

    ctypedef struct CFileSettings "FileSettings":
        bint is_sam
        int32_t contig_count
        const int32_t* contig_indexes
        NameList sorted_contigs
        const int32_t* contig_numbers
        NameList read_groups
        const int32_t* group_samples
        int32_t other_sample

    ctypedef struct ContigSlice:
        int (*fetch)(void*, int32_t, int64_t, int64_t, uint8_t*) noexcept nogil
        int (*poll)(void*) noexcept nogil
        void* owner

    ctypedef struct RecordLabel:
        int64_t order
        GenomePos position
        const uint8_t* name
        uint8_t name_size

    ctypedef struct CReadBatch "ReadBatch":
        RecordLabel first, last
        bint ends_run

    ctypedef struct CRecordDecoder "RecordDecoder":
        Fault fault
        const CSettings* settings
        ContigSlice reference

    ctypedef struct FilterCounts:
        int64_t reasons[FILTER_REASON_COUNT]
        int64_t bases, low_quality_bases, reads_in_primers, invalid_modifications
        char first_invalid_name[256]

    ctypedef struct FileQueue:
        CReadBatch* batch
        size_t next_read
        GenomePos complete_to, furthest_end, rewind_position
        FilterCounts counts

    ctypedef struct CReadWindow "ReadWindow":
        GenomePos start
        Bytes reads
        int64_t cost, lines, rows

    ctypedef struct CReadQueue "ReadQueue":
        Fault fault
        GenomePos start
        size_t turn
        double rows_per_site
        bint cuts_by_reads

    ctypedef struct Output:
        int (*grow)(void*, size_t) noexcept nogil
        void* owner
        uint8_t* data
        size_t size, capacity

    ctypedef struct CWriter "Writer":
        Fault fault
        const CSettings* settings
        Output output
        ContigSlice reference, deleted_reference

    ctypedef enum CQueueStatus "QueueStatus":
        FAILED
        READY

    const char* OPTION_NAMES
    const char* members_of_BaqMode()
    const char* members_of_ColumnKind()
    const char* members_of_FilterReason()
    const char* members_of_MateMode()
    const char* members_of_QueueStatus()
    const char* members_of_SkipMode()
    const char* members_of_Unassigned()
    const char* members_of_ZeroMode()
    void set_options(CSettings* settings, const int64_t* values)

    void prepare_engine()
    const EngineKernel* find_kernel(const char* name)
    void free_buffer(Bytes* buffer)

    size_t measure_whole_records(const uint8_t* text, size_t size)
    int decode_records(
        CRecordDecoder*, const CFileSettings*, uint8_t*, size_t, int32_t last_contig, CReadBatch*
    )
    void free_decoder(CRecordDecoder* decoder)
    void free_batch(CReadBatch* batch)

    void start_queue(CReadQueue*, const CSettings*, FileQueue* files, size_t file_count)
    CQueueStatus next_window(CReadQueue*, CReadWindow*, int64_t budget, bint must_flush)
    void note_seek(FileQueue* file, GenomePos complete_from, bint is_backwards)
    GenomePos first_needed(const CReadQueue* queue, const FileQueue* file)
    bint is_batch_needed(const CReadQueue* queue, const FileQueue* file, const CReadBatch* batch)
    void free_queue(CReadQueue* queue)

    int write_window(CWriter* writer, const CReadWindow* window)
    void free_writer(CWriter* writer)
