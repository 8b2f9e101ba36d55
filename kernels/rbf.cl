/* Radial basis functions between centres and points, for many small sets or one large one, and their products
 * with weights. Distances come from differences, unless the host finds that |a|^2 + |b|^2 - 2 a.b will do. */

/* Here BUFFER_POINTS is [set][group of RBF_LANES points][variable][point],
 * and BUFFER_VALUES is [set][output][point]. */
enum {
    RBF_CENTRES = BUFFER_OWN, /* [set][group of RBF_ROWS centres][variable][centre] */
    RBF_SHAPES,               /* [set]: the square of epsilon */
    RBF_MATRIX,               /* [set][centre][point] */
    RBF_WEIGHTS,              /* [set][output][centre] */
    RBF_NORMS                 /* of one set: -|x|^2 / 2 for each point, and then for each centre */
};
enum { RBF_CENTRE_COUNT = WORD_OWN, RBF_POINT_COUNT, RBF_OUTPUT_COUNT, RBF_KIND, RBF_BY_PRODUCTS };
enum { RBF_QUADRATIC }; /* how much of (centre . point)^2 is added */
enum { RBF_GAUSSIAN, RBF_MULTIQUADRIC, RBF_THIN_PLATE, RBF_CUBIC };
/* An item takes RBF_ROWS centres or RBF_BLOCK outputs. Counts are padded to those, points to RBF_LANES. */
enum { RBF_ROWS = 8, RBF_BLOCK = 4, RBF_LANES = 16 };

#ifdef LANES

#define EACH_ROW UNROLL(8) for (uint k = 0; k < RBF_ROWS; k++)
#define EACH_AT_ONCE UNROLL(4) for (uint k = 0; k < INTERLEAVED; k++)
#define EACH_OF_BLOCK UNROLL(4) for (uint k = 0; k < RBF_BLOCK; k++)

INLINE lane rbf_function(uint kind, lane q) {
    if (kind == RBF_GAUSSIAN) return lane_exp(-q);
    if (kind == RBF_MULTIQUADRIC) return -lane_sqrt(q + R(1.0));
    if (kind == RBF_THIN_PLATE) return R(0.5) * q * usual_log(lane_max(q, splat(REAL_TINY)));
    return q * lane_sqrt(q);
}

/* On a CPU, spreading a centre's coordinate across a lane costs as much as using it. So a lane's item takes
 * half of the rows at its own points and its neighbour's, and the neighbour takes the other half. */
#define RBF_SHARING (LANES > 1 && LANES < RBF_LANES ? 2U : 1U)
#define RBF_CENTRE(k) ((k) / RBF_SHARING)
#define RBF_POINT(k) ((k) % RBF_SHARING * LANES)
#define RBF_ENTRY(k) (matrix + (size_t)RBF_CENTRE(k) * width + RBF_POINT(k))

INLINE void add_squares(const Arguments *args, GLOBAL const real *centres, GLOBAL const real *points,
                        lane *sums) {
    UNROLL(2)
    for (size_t j = 0; j < DIMENSION; j++) {
        UNROLL(2)
        for (uint first = 0; first < RBF_ROWS; first += INTERLEAVED) {
            lane offsets[INTERLEAVED];
            EACH_AT_ONCE offsets[k] =
                load(points + j * RBF_LANES + RBF_POINT(k)) - centres[j * RBF_ROWS + RBF_CENTRE(first + k)];
            EACH_AT_ONCE sums[first + k] = mad3(offsets[k], offsets[k], sums[first + k]);
        }
    }
}

INLINE void add_products(const Arguments *args, GLOBAL const real *centres, GLOBAL const real *points,
                         lane *sums) {
    UNROLL(4)
    for (size_t j = 0; j < DIMENSION; j++)
        EACH_ROW sums[k] = mad3(load(points + j * RBF_LANES + RBF_POINT(k)),
                                splat(centres[j * RBF_ROWS + RBF_CENTRE(k)]), sums[k]);
}

INLINE void rbf_gram(const Arguments *args, uint slot) {
    uint width = args->word[RBF_POINT_COUNT], row = slot / width * RBF_ROWS,
         part = slot / LANES % RBF_SHARING;
    uint point = slot % width - part * LANES, skipped = part * (RBF_ROWS / RBF_SHARING);
    uint set = row / args->word[RBF_CENTRE_COUNT], within = point % RBF_LANES;
    GLOBAL const real *points =
        REALS(BUFFER_POINTS) + ((size_t)set * width + point - within) * DIMENSION + within;
    GLOBAL const real *centres = REALS(RBF_CENTRES) + (size_t)row * DIMENSION + skipped;
    GLOBAL real *matrix = REALS(RBF_MATRIX) + (size_t)(row + skipped) * width + point;
    real factor = -REALS(RBF_SHAPES)[set];
    lane sums[RBF_ROWS];
    if (args->word[RBF_BY_PRODUCTS]) {
        GLOBAL const real *norms = REALS(RBF_NORMS);
        EACH_ROW sums[k] = load(norms + point + RBF_POINT(k)) + norms[width + row + skipped + RBF_CENTRE(k)];
        add_products(args, centres, points, sums);
        EACH_ROW sums[k] = lane_min(sums[k], ZERO);
        factor *= R(-2.0);
    } else {
        EACH_ROW sums[k] = ZERO;
        add_squares(args, centres, points, sums);
    }
    UNROLL(2)
    for (uint first = 0; first < RBF_ROWS; first += INTERLEAVED) {
        lane values[INTERLEAVED];
        EACH_AT_ONCE values[k] = sums[first + k] * factor;
        if (args->word[RBF_KIND] != RBF_GAUSSIAN || !try_exps(values))
            EACH_AT_ONCE values[k] = rbf_function(args->word[RBF_KIND], -values[k]);
        EACH_AT_ONCE store(RBF_ENTRY(first + k), values[k]);
    }
    if (!(args->number[RBF_QUADRATIC] > R(0.0))) return;
    EACH_ROW sums[k] = ZERO;
    add_products(args, centres, points, sums);
    EACH_ROW store(RBF_ENTRY(k), mad3(sums[k] * args->number[RBF_QUADRATIC], sums[k], load(RBF_ENTRY(k))));
}

INLINE void rbf_product(const Arguments *args, uint slot) {
    uint width = args->word[RBF_POINT_COUNT], row = slot / width * RBF_BLOCK, point = slot % width;
    uint count = args->word[RBF_CENTRE_COUNT], set = row / args->word[RBF_OUTPUT_COUNT];
    GLOBAL const real *matrix = REALS(RBF_MATRIX) + (size_t)set * count * width + point;
    GLOBAL const real *weights = REALS(RBF_WEIGHTS) + (size_t)row * count;
    lane sums[RBF_BLOCK];
    EACH_OF_BLOCK sums[k] = ZERO;
    for (uint i = 0; i < count; i++)
        EACH_OF_BLOCK sums[k] =
            mad3(load(matrix + (size_t)i * width), splat(weights[k * count + i]), sums[k]);
    EACH_OF_BLOCK store(REALS(BUFFER_VALUES) + (size_t)(row + k) * width + point, sums[k]);
}

LANE_KERNEL(rbf_gram)
LANE_KERNEL(rbf_product)

#endif
