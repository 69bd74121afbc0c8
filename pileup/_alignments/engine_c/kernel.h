/* The engine's inner loops, which are written once and compiled for each kind of vector. */
#ifndef PILEUP_KERNEL_H
#define PILEUP_KERNEL_H

#include "counter.h"
#include "job.h"

typedef struct EngineKernel {
    const char *name;
    void (*write_rows)(Writer *writer);
    void (*write_lines)(Writer *writer);
    void (*count_reads)(CallCounter *counter, ReadCursor *const *cursors, size_t count);
    const Posterior *(*find_posteriors)(Baq *baq, const Realignment *realignments, size_t count,
                                        Fault *fault);
    size_t lanes; /* how many reads that takes at once */
} EngineKernel;

extern const EngineKernel SCALAR_KERNEL, VECTOR_KERNEL;

/* For each mask of eight bits, the indexes of those that are set; and the same from 8 to 15. */
extern uint64_t SET_BIT_INDEXES[2][256];

/* Call this once, before anything else. */
void prepare_engine(void);
/* Give the kernel of a name that `pileup.kernels` lists. */
const EngineKernel *find_kernel(const char *name);

#endif
