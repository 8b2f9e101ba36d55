/* Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel Random Numbers: As Easy as 1, 2, 3") and
 * the variates made from it. A variate takes one 32-bit word and is accurate to about 1e-7. */

typedef struct {
    bits word[4];
} Draw;

INLINE Draw philox(bits c0, bits c1, bits c2, bits c3, uint seed_low, uint seed_high) {
    bits key_low = splat_bits(seed_low), key_high = splat_bits(seed_high);
    UNROLL(10)
    for (uint i = 0; i < 10; i++) {
        bits high0, low0, high1, low1;
        multiply_words(c0, 0xD2511F53U, &high0, &low0);
        multiply_words(c2, 0xCD9E8D57U, &high1, &low1);
        c0 = high1 ^ (c1 ^ key_low);
        c2 = high0 ^ (c3 ^ key_high);
        c1 = low1;
        c3 = low0;
        key_low += (real_bits)0x9E3779B9U;
        key_high += (real_bits)0xBB67AE85U;
    }
    Draw result = {{c0, c1, c2, c3}};
    return result;
}

/* Uniform on the open interval (0, 1), and symmetric about a half. */
INLINE lane uniform(bits word) {
#if REAL_BITS == 64
    return from_bits(((word << 32) >> 12) | ONE_BITS) - (R(1.0) - R(0x1p-33));
#else
    return from_bits((word >> 9) | ONE_BITS) - (R(1.0) - R(0x1p-24));
#endif
}

INLINE lane uniform_signed(bits word) {
#if REAL_BITS == 64
    return from_bits(((word << 32) >> 12) | to_bits(splat(R(2.0)))) - (R(3.0) - R(0x1p-32));
#else
    return mad3(uniform(word), splat(R(2.0)), -ONE);
#endif
}

INLINE lane exponential(bits word) {
    lane k, f = split_exponent(uniform(word), &k), s = f / (f + R(2.0)), z = s * s;
    lane sum = splat(R(-0.29580985929974424));
    HORNER(sum, z, -0.39988757716604845);
    HORNER(sum, z, -0.6666668509542907);
    HORNER(sum, z, -2.0);
    return mad3(k, splat(R(-0.6931471805599453)), s * sum);
}

/* tan(pi t / 2), with its two poles divided out. */
INLINE void cauchy_variates(const bits *words, uint count, lane *variates) {
    lane t[INTERLEAVED], r[INTERLEAVED], sum[INTERLEAVED];
    EACH_IN_ORDER(t, uniform_signed(words[i]));
    EACH_IN_ORDER(r, t[i] * t[i]);
    EACH_IN_ORDER(t, t[i] / mad3(-t[i], t[i], ONE));
    EACH_VALUE sum[i] = splat(R(-0.00023429110721946594));
    HORNER_OF_EACH(-0.0015907391047633012);
    HORNER_OF_EACH(-0.01686602337360949);
    HORNER_OF_EACH(-0.2788656215772694);
    HORNER_OF_EACH(1.5707962764793846);
    EACH_VALUE variates[i] = t[i] * sum[i];
}

INLINE lane cauchy(bits word) {
    lane variate;
    cauchy_variates(&word, 1, &variate);
    return variate;
}

/* Box and Muller's pair, from an exponential variate and a word for the angle. That covers a half turn; the
 * word's lowest bit picks which half. */
INLINE void normal_pair(lane spread, bits second, lane *a, lane *b) {
    lane radius = lane_sqrt(spread + spread);
    lane t = uniform_signed(second), z = t * t;
    lane sine = splat(R(0.0001516717036640896)), cosine = splat(R(0.0008581344670913209));
    HORNER(sine, z, -0.0046741438381517775);
    HORNER(cosine, z, -0.020810515199804452);
    HORNER(sine, z, 0.0796899183290285);
    HORNER(cosine, z, 0.25365067442266237);
    HORNER(sine, z, -0.6459637595835394);
    HORNER(cosine, z, -1.2336982006223647);
    HORNER(sine, z, 1.5707963200386017);
    HORNER(cosine, z, 0.9999999530275123);
    *a = radius * (sine * t);
    *b = from_bits(to_bits(radius * cosine) ^ (second << (REAL_BITS - 1)));
}

/* Variates are made a random block at a time and a stage at a time. Each is a long chain of dependent steps,
 * and a CPU overlaps only chains that lie close together. */
#define RANDOM_BLOCK 12U

INLINE uint block_length(uint first, uint total) {
    return total - first < RANDOM_BLOCK ? total - first : RANDOM_BLOCK;
}

INLINE void normal_block(const bits words[RANDOM_BLOCK], uint from, uint count, lane normals[RANDOM_BLOCK]) {
    for (uint k = from; k < count; k += 2)
        normals[k] = exponential(words[k]);
    for (uint k = from; k < count; k += 2)
        normal_pair(normals[k], words[k + 1], &normals[k], &normals[k + 1]);
}

INLINE void cauchy_block(const bits words[RANDOM_BLOCK], uint from, uint count, lane variates[RANDOM_BLOCK]) {
#define CAUCHY_BLOCK(k, width) cauchy_variates(words + (k), width, variates + (k))
    IN_BLOCKS(from, count, CAUCHY_BLOCK);
}
