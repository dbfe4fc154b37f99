//! SIMD lanes, chosen at run time, and tables with one lane per problem.
//!
//! Whatever works on lanes is `#[inline(always)]`, so that it is compiled with the CPU features of the job that uses it.

use std::ops::{Add, Div, Mul, Sub};

use pulp::{Arch, Simd, WithSimd};

/// No batch has more lanes than this.
pub(crate) const MAX_WIDTH: usize = 32;
const MAX_VECTORS: usize = 4;

/// The most lanes that one batch can have on this CPU.
pub(crate) fn batch_width() -> usize {
    MAX_VECTORS * vector_width()
}

fn vector_width() -> usize {
    struct Width;
    impl WithSimd for Width {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    Arch::new().dispatch(Width)
}

/// `lanes` rounded up to a width for which jobs are compiled: one, two or four vectors, or without SIMD four lanes.
///
/// Each width is another copy of every job for each instruction set, and those are most of this crate's build time.
pub(super) fn stride_for(lanes: usize) -> usize {
    match vector_width() {
        1 => MAX_VECTORS,
        width => lanes.div_ceil(width).next_power_of_two() * width,
    }
}

/// A computation on `N` vectors of lanes.
pub(super) trait Job {
    fn run<S: Simd, const N: usize>(self, simd: S);
}

/// Runs a job on tables of this stride, with the CPU's widest instructions.
pub(super) fn dispatch(stride: usize, job: impl Job) {
    struct Sized<J>(usize, J);
    impl<J: Job> WithSimd for Sized<J> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            if const { S::F64_LANES == 1 } {
                return self.1.run::<S, MAX_VECTORS>(simd);
            }
            match self.0 / S::F64_LANES {
                1 => self.1.run::<S, 1>(simd),
                2 => self.1.run::<S, 2>(simd),
                _ => self.1.run::<S, MAX_VECTORS>(simd),
            }
        }
    }
    assert!(stride <= batch_width());
    Arch::new().dispatch(Sized(stride, job));
}

/// Runs a part of a job as a function of its own, with the same CPU features. One huge function compiles slowly.
#[inline(never)]
pub(super) fn apart<S: Simd, R>(simd: S, part: impl FnOnce() -> R) -> R {
    simd.vectorize(part)
}

/// One number for each of `N` vectors of lanes.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd, const N: usize> {
    simd: S,
    pub(super) vectors: [S::f64s; N],
}

macro_rules! lanewise {
    ($visibility:vis fn $name:ident = $instruction:ident($($other:ident),*)) => {
        #[inline(always)]
        $visibility fn $name(mut self $(, $other: Self)*) -> Self {
            for at in 0..N {
                self.vectors[at] = self.simd.$instruction(self.vectors[at] $(, $other.vectors[at])*);
            }
            self
        }
    };
}

macro_rules! operator {
    ($trait:ident $name:ident $instruction:ident) => {
        impl<S: Simd, const N: usize> $trait for Lanes<S, N> {
            type Output = Self;
            lanewise!(fn $name = $instruction(other));
        }

        impl<S: Simd, const N: usize> $trait<f64> for Lanes<S, N> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: f64) -> Self {
                self.$name(self.filled(other))
            }
        }
    };
}
operator!(Add add add_f64s);
operator!(Sub sub sub_f64s);
operator!(Mul mul mul_f64s);
operator!(Div div div_f64s);

impl<S: Simd, const N: usize> Lanes<S, N> {
    #[inline(always)]
    pub(super) fn splat(simd: S, value: f64) -> Self {
        Self { simd, vectors: [simd.splat_f64s(value); N] }
    }

    #[inline(always)]
    pub(super) fn of(simd: S, vectors: [S::f64s; N]) -> Self {
        Self { simd, vectors }
    }

    #[inline(always)]
    pub(super) fn filled(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    lanewise!(pub(super) fn min = min_f64s(other));
    lanewise!(pub(super) fn max = max_f64s(other));
    lanewise!(pub(super) fn abs = abs_f64s());
    lanewise!(pub(super) fn mul_add = mul_add_e_f64s(factor, addend));

    /// Applies a function to each lane in turn, without SIMD.
    #[inline(always)]
    pub(super) fn map(self, function: impl Fn(f64) -> f64) -> Self {
        self.zip_map(self, |lane, _| function(lane))
    }

    /// The same for a function of two numbers.
    #[inline(always)]
    pub(super) fn zip_map(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        let (mut lanes, mut others) = ([0.0; MAX_WIDTH], [0.0; MAX_WIDTH]);
        self.write(&mut lanes);
        other.write(&mut others);
        for (lane, other) in lanes[..N * S::F64_LANES].iter_mut().zip(others) {
            *lane = function(*lane, other);
        }
        Self::read(self.simd, &lanes)
    }

    #[inline(always)]
    pub(super) fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// The point that is `share` of the way from `self` to `other`.
    #[inline(always)]
    pub(super) fn toward(self, other: Self, share: Self) -> Self {
        share.mul_add(other - self, self)
    }

    /// `self + factor * other`.
    #[inline(always)]
    pub(super) fn plus(self, factor: f64, other: Self) -> Self {
        other.mul_add(self.filled(factor), self)
    }

    #[inline(always)]
    pub(super) fn positive_part(self) -> Self {
        self.max(self.filled(0.0))
    }

    #[inline(always)]
    pub(super) fn negative_part(self) -> Self {
        self.min(self.filled(0.0))
    }

    /// `then` in the lanes where `self < 0`, else `otherwise`.
    #[inline(always)]
    pub(super) fn if_negative(self, mut then: Self, otherwise: Self) -> Self {
        for at in 0..N {
            let negative = self.simd.less_than_f64s(self.vectors[at], self.simd.splat_f64s(0.0));
            then.vectors[at] = self.simd.select_f64s(negative, then.vectors[at], otherwise.vectors[at]);
        }
        then
    }

    /// `then` in the lanes where `self > 0`, else `otherwise`.
    #[inline(always)]
    pub(super) fn if_positive(self, then: Self, otherwise: Self) -> Self {
        (self.filled(0.0) - self).if_negative(then, otherwise)
    }

    #[inline(always)]
    pub(super) fn write(self, lanes: &mut [f64]) {
        S::as_mut_simd_f64s(lanes).0[..N].copy_from_slice(&self.vectors);
    }

    #[inline(always)]
    pub(super) fn read(simd: S, lanes: &[f64]) -> Self {
        Self { simd, vectors: S::as_simd_f64s(lanes).0.as_chunks().0[0] }
    }
}

/// Rows of lanes, aligned to cache lines.
#[derive(Default)]
pub(super) struct Table {
    storage: Vec<f64>,
    start: usize,
    stride: usize,
}

impl Table {
    /// Makes room for a shape. What was stored stays, or becomes zero; so an all-zero table stays so.
    pub(super) fn shape(&mut self, rows: usize, stride: usize) {
        const LINE: usize = 8;
        if self.storage.len() < rows * stride + LINE {
            // Written rather than lazily zeroed: a page that is first read and then written faults twice, and the
            // second fault interrupts every thread.
            self.storage = Vec::new();
            self.storage.resize(rows * stride.max(self.stride) + LINE, std::hint::black_box(0.0));
            self.start = self.storage.as_ptr().align_offset(8 * LINE).min(LINE);
        }
        self.stride = stride;
    }

    /// Shapes the table and sets every entry.
    pub(super) fn reset(&mut self, rows: usize, stride: usize, value: f64) {
        self.shape(rows, stride);
        self.storage[self.start..][..rows * stride].fill(value);
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[f64] {
        &self.storage[self.start + row * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.storage[self.start + row * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub(super) fn vectors<S: Simd, const N: usize>(&mut self) -> &mut [[S::f64s; N]] {
        S::as_mut_simd_f64s(&mut self.storage[self.start..]).0.as_chunks_mut().0
    }

    /// A view for kernels, whose `N` must match the stride.
    #[inline(always)]
    pub(super) fn view<S: Simd, const N: usize>(&mut self, simd: S) -> View<'_, S, N> {
        debug_assert_eq!(self.stride, N * S::F64_LANES);
        View { simd, rows: self.vectors::<S, N>() }
    }
}

/// A table as rows of vectors.
pub(super) struct View<'a, S: Simd, const N: usize> {
    simd: S,
    pub(super) rows: &'a mut [[S::f64s; N]],
}

impl<S: Simd, const N: usize> View<'_, S, N> {
    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> Lanes<S, N> {
        Lanes::of(self.simd, self.rows[row])
    }

    #[inline(always)]
    pub(super) fn set(&mut self, row: usize, lanes: Lanes<S, N>) {
        self.rows[row] = lanes.vectors;
    }

    /// Reads a row and leaves zeros.
    #[inline(always)]
    pub(super) fn take(&mut self, row: usize) -> Lanes<S, N> {
        Lanes::of(self.simd, std::mem::replace(&mut self.rows[row], [self.simd.splat_f64s(0.0); N]))
    }
}
