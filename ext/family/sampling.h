// Bit sampling, for Hamming distance.
#ifndef LSH_FAMILY_SAMPLING_H
#define LSH_FAMILY_SAMPLING_H

// Searches and joins on bit strings up to this long are exact, whatever the recall asked for.
enum { ALWAYS_EXACT_BITS = 256 };

#endif
