#include "reference.h"

void load_reference(ContigSlice *reference, const Settings *settings, GenomePos start,
                    GenomePos stop, Fault *fault) {
    const int32_t contig = contig_of(settings, start);
    const int64_t position = position_of(settings, start);
    stop = MIN(stop, contig_start(settings, (int64_t)contig + 1));
    const size_t size = (size_t)(stop - start);
    const size_t known = (size_t)MAX(MIN(stop, reference_end(settings, start)) - start, 0);
    const bool has_contig = settings->reference_lengths && settings->reference_lengths[contig] >= 0;

    reference->stop = reference->start;
    uint8_t *letters = renew(&reference->letters, size, fault);
    uint8_t *codes = renew(&reference->codes, size, fault);
    if (known &&
        reference->fetch(reference->owner, contig, position, position + (int64_t)known, letters)) {
        fail(fault, CALLBACK_FAILED);
    }
    for (size_t i = 0; i < known; i++) codes[i] = BASE_CODES[letters[i]];
    memset(letters + known, 'N', size - known);
    memset(codes + known, has_contig ? CODE_OF_N : NO_REFERENCE, size - known);
    reference->start = start;
    reference->stop = stop;
}

void free_reference(ContigSlice *reference) {
    free_buffer(&reference->letters);
    free_buffer(&reference->codes);
}
