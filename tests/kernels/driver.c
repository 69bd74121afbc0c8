/* Run one kernel over standard input without Python, so that it can be cross-compiled.
 *
 * Prints a row of numbers for each line that the kernel takes, led by the line's offset. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "job.h"

#define MOST_BYTES (1 << 24)

static void print_all(const int32_t *values, ptrdiff_t row, ptrdiff_t width) {
    for (ptrdiff_t i = row * width; i < (row + 1) * width; i++) printf(" %d", values[i]);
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
    job.contig = (const uint8_t *)arguments[2];
    job.contig_size = (ptrdiff_t)strlen(arguments[2]);
    job.samples = atoi(arguments[3]);
    job.extra_columns = atoi(arguments[4]);
    job.has_qualities = atoi(arguments[5]);
    job.lowest_quality = '!';
    job.passing_quality = '!' + atoi(arguments[7]);
    job.passing_mapping_quality = atoi(arguments[8]) ? '!' + atoi(arguments[8]) : 0;
    job.takes_indels = 1;

    job.capacity = 50;
    size_t rows = (size_t)job.capacity, cells = rows * (size_t)job.samples;
    job.line_starts = calloc(rows, sizeof(int64_t));
    job.pos = calloc(rows, sizeof(int64_t));
    job.ref = calloc(rows, 1);
    job.depth = calloc(cells, sizeof(int32_t));
    job.alleles = calloc(14 * cells, sizeof(int32_t));
    job.insertions = calloc(2 * cells, sizeof(int32_t));
    job.deletions = calloc(2 * cells, sizeof(int32_t));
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
            printf("\n");
        }
        if (job.site < job.capacity && job.at < job.stop) {
            job.at = (const uint8_t *)memchr(job.at, '\n', (size_t)(job.stop - job.at)) + 1;
        }
    }
    return 0;
}
