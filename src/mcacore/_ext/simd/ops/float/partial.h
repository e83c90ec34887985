/* Part-filled vectors, for the back ends that have no masked loads and stores. */
static inline fvec f32_load_part(const float *from, size_t count)
{
    float lanes[FLOAT_LANES] = {0};
    memcpy(lanes, from, count * sizeof *from);
    return f32_load(lanes);
}

static inline void f32_store_part(float *to, fvec a, size_t count)
{
    float lanes[FLOAT_LANES];
    f32_store(lanes, a);
    memcpy(to, lanes, count * sizeof *to);
}
