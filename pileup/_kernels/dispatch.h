#include "job.h"
#define MOST_KERNELS 4
static int usable_kernels(Kernel *found) { (void)found; return 0; }
