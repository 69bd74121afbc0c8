/* Run one kernel over standard input without Python, so that it can be cross-compiled.
 *
 * Prints a row of numbers for each line that the kernel takes, led by the line's offset. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "job.h"
#include "symbols.h"

#define MOST_BYTES (1 << 24)

static void print_all(const int32_t *values, ptrdiff_t row, ptrdiff_t width) {
    for (ptrdiff_t i = row * width; i < (row + 1) * width; i++) printf(" %d", values[i]);
}

static int begin_contig(Job *job, ptrdiff_t site) { return job->contig_size > 0 && site >= 0; }

/* Step over an indel of plain letters if there is one; NULL if it is not whole. */
static const uint8_t *pass_indel(const uint8_t *at, const uint8_t *stop, int sign) {
    long length = 0;
    if (at == NULL || at == stop || *at != sign) return at;
    if (++at == stop || *at < '1') return NULL;
    while (at < stop && *at >= '0' && *at <= '9' && length < 1000)
        length = 10 * length + *at++ - '0';
    if (length == 0) return NULL;
    for (; length > 0; length--) {
        if (at == stop || !REFERENCE_ALLELE[*at++]) return NULL;
    }
    return at;
}

/* Stands in for the state machine, on ordinary calls. */
static ptrdiff_t count_call(Job *job, const uint8_t *start, const uint8_t *stop, ptrdiff_t index,
                            int quality, int mapping_quality) {
    const uint8_t *symbol = start + (*start == '^' ? 2 : 0), *inserted, *deleted;
    if (symbol >= stop || !CELL_OF[*symbol] ||
        (symbol > start && (start[1] < '!' || start[1] > '~')))
        return 0;
    inserted = pass_indel(symbol + 1, stop, '+');
    deleted = pass_indel(inserted, stop, '-');
    if (deleted == NULL || (*symbol == '*' && deleted > symbol + 1)) return 0;
    int cell = CELL_OF[*symbol] - 1, strand = cell >= REVERSE;
    if (*symbol == '.' || *symbol == ',') {
        cell = REVERSE * strand + REFERENCE_ALLELE[job->ref[index / job->samples]] - 1;
    }
    if ((!job->has_qualities || quality >= job->passing_quality) &&
        mapping_quality >= job->passing_mapping_quality) {
        job->alleles[CELLS * index + cell]++;
        job->insertions[2 * index + strand] += inserted > symbol + 1;
        job->deletions[2 * index + strand] += deleted > inserted;
        if (job->quality_sums) job->quality_sums[CELLS * index + cell] += quality - '!';
    }
    return deleted + (deleted < stop && *deleted == '$') - start;
}

int main(int count, char **arguments) {
    static uint8_t buffer[MOST_BYTES + 2 * KERNEL_PADDING];
    Kernel kernels[MOST_KERNELS];
    Job job = {0};
    int chosen = pileup_usable_kernels(kernels) - 1;
    if (count != 9) return 2;
    while (chosen >= 0 && strcmp(kernels[chosen].name, arguments[1]) != 0) chosen--;
    if (chosen < 0) return 3;

    memset(buffer, '.', sizeof buffer);
    job.buffer = job.at = buffer + KERNEL_PADDING;
    job.stop = job.at + fread(buffer + KERNEL_PADDING, 1, MOST_BYTES, stdin);
    job.samples = atoi(arguments[3]);
    job.extra_columns = atoi(arguments[4]);
    job.has_qualities = atoi(arguments[5]);
    job.lowest_quality = '!';
    job.passing_quality = '!' + atoi(arguments[7]);
    job.passing_mapping_quality = atoi(arguments[8]) ? '!' + atoi(arguments[8]) : 0;
    job.has_indel_bases = 1;
    job.begin_contig = begin_contig;
    job.count_call = count_call;

    job.capacity = 50;
    size_t rows = (size_t)job.capacity, cells = rows * (size_t)job.samples;
    job.line_starts = calloc(rows, sizeof(int64_t));
    job.pos = calloc(rows, sizeof(int64_t));
    job.ref = calloc(rows, 1);
    job.depth = calloc(cells, sizeof(int32_t));
    job.alleles = calloc(14 * cells, sizeof(int32_t));
    job.insertions = calloc(2 * cells, sizeof(int32_t));
    job.deletions = calloc(2 * cells, sizeof(int32_t));
    job.quality_sums = atoi(arguments[2]) ? calloc(14 * cells, sizeof(int64_t)) : NULL;
    job.genotype = atoi(arguments[6]) ? calloc(rows, 1) : NULL;
    job.consensus_qualities = calloc(3 * rows, sizeof(int32_t));

    while (job.at < job.stop) {
        job.site = 0;
        kernels[chosen].run(&job);
        for (ptrdiff_t site = 0; site < job.site; site++) {
            printf("%lld %lld", (long long)job.line_starts[site], (long long)job.pos[site]);
            printf(" %d", job.ref[site]);
            print_all(job.depth, site, job.samples);
            print_all(job.alleles, site, 14 * job.samples);
            print_all(job.insertions, site, 2 * job.samples);
            print_all(job.deletions, site, 2 * job.samples);
            if (job.genotype) {
                printf(" %d", job.genotype[site]);
                print_all(job.consensus_qualities, site, 3);
            }
            for (ptrdiff_t i = 0; job.quality_sums && i < 14 * job.samples; i++) {
                printf(" %lld", (long long)job.quality_sums[14 * job.samples * site + i]);
            }
            printf("\n");
        }
        if (job.site < job.capacity && job.at < job.stop) {
            job.at = (const uint8_t *)memchr(job.at, '\n', (size_t)(job.stop - job.at)) + 1;
        }
    }
    return 0;
}
