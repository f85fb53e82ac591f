//! Choosing the vector instructions at run time.

use fearless_simd::Level;

/// The best that the CPU has, unless `MAHORI_CPU` is `avx2` or `sse2` and this build holds that level.
pub fn level() -> Level {
    let best = Level::new();
    #[cfg(all(target_arch = "x86_64", not(only_level)))]
    match std::env::var("MAHORI_CPU").as_deref() {
        Ok("avx2") => return best.as_avx2().map_or(best, Level::Avx2),
        Ok("sse2") => return best.as_sse2().map_or(best, Level::Sse2),
        _ => {}
    }
    best
}

/// `fearless_simd::dispatch!` with fewer levels, since every kernel is compiled once for each. On x86-64 a release
/// build has AVX-512, AVX2 and the baseline. A debug build has only the best that the building machine runs.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $body:expr) => {{
        let level: fearless_simd::Level = $level;
        'chosen: {
            #[cfg(any(not(only_level), only_level = "avx512"))]
            if let Some(token) = level.as_avx512() {
                let $simd = token;
                break 'chosen fearless_simd::Simd::vectorize(
                    token,
                    #[inline(always)]
                    || $body,
                );
            }
            #[cfg(any(not(only_level), only_level = "avx2"))]
            if let Some(token) = level.as_avx2() {
                let $simd = token;
                break 'chosen fearless_simd::Simd::vectorize(
                    token,
                    #[inline(always)]
                    || $body,
                );
            }
            #[cfg(not(only_level))]
            if let Some(token) = level.as_sse2() {
                let $simd = token;
                break 'chosen fearless_simd::Simd::vectorize(
                    token,
                    #[inline(always)]
                    || $body,
                );
            }
            unreachable!("a debug build runs only on CPUs like the one that built it")
        }
    }};
}

#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;
