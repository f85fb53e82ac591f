//! Calls of user-defined opcodes that were not inlined, and of subinstruments.

use super::interpreter::{copy_object, copy_signal};
use super::machine::{Halt, Machine, Outcome, Pass, PassKind};
use super::voices::{Child, Voice};
use crate::dsp::block::Signal;
use crate::plan::{BySample, InlinedCalls, Invoke, Plan, Subinstrument, Transfer};
use crate::source::{Diagnostic, Result, Span};
use crate::unit::{Bus, Context, Element, Frame, Note, Rate, Slot, Type, Window};

/// The deepest that calls may nest.
const MAX_DEPTH: usize = 10_000;
/// The same on a small stack, such as an audio thread's.
const MAX_SHALLOW_DEPTH: usize = 128;

/// Cuts a period into periods of `ksmps`. Gives each as the caller sees it and as the callee does, with its context.
pub fn slices<'a>(
    window: Window,
    ksmps: usize,
    cx: &Context<'a>,
) -> impl Iterator<Item = (Window, Window, Context<'a>)> {
    let (cx, end) = (*cx, window.skip + window.samples);
    (window.skip / ksmps * ksmps..end).step_by(ksmps).map(move |offset| {
        let first = offset.max(window.skip);
        let (skip, samples) = (first - offset, end.min(offset + ksmps) - first);
        let inner = Context { ksmps, kr: cx.sr / ksmps as f64, skip, samples, position: cx.position + offset, ..cx };
        (Window { skip: first, samples, ..window }, Window { skip, samples, ..window }, inner)
    })
}

/// The samples of a window as the periods of a span.
fn samples_of(window: Window) -> Window {
    Window { period: 0, periods: window.samples, skip: 0, samples: window.samples }
}

/// One end of a copy between two voices.
#[derive(Clone, Copy)]
struct Side<'a> {
    frame: &'a Frame<'a>,
    window: Window,
    ksmps: usize,
}

fn transfer(of: Type, (to, to_slot): (Side, Slot), (from, from_slot): (Side, Slot), cx: &Context) -> Result {
    if !of.is_object() {
        copy_signal(cx.simd, to.frame.run(to_slot), from.frame.signal(from_slot));
    } else if of.element != Element::Number(Rate::Audio) || to.ksmps == from.ksmps {
        copy_object(to.frame, to_slot, from.frame, from_slot);
    } else if let (Ok(mut target), Ok(source)) =
        (to.frame.object(to_slot).try_borrow_mut(), from.frame.object(from_slot).try_borrow())
    {
        let part = |side: Side| side.window.skip..side.window.skip + side.window.samples;
        target.array.resize(of.element, source.array.dimensions(), to.ksmps)?;
        for index in 0..source.array.len() {
            let pairs = target.array.signal_mut(index, part(to)).iter_mut().zip(source.array.signal(index, part(from)));
            pairs.for_each(|(to, from)| *to = *from);
        }
    }
    Ok(())
}

impl Machine {
    /// The voice behind a call, which an init pass makes if there is none yet.
    fn child(&mut self, pass: Pass, child: usize, routine: Option<usize>, cx: &Context) -> Result<Voice> {
        let most = if cx.world.small_stack { MAX_SHALLOW_DEPTH } else { MAX_DEPTH };
        if self.depth >= most {
            return Err(Diagnostic::error(format!("calls are nested more than {most} deep"))
                .help("a recursive opcode needs an i-rate condition that ends the recursion"));
        }
        match (&self.instance(pass.voice).children[child], routine) {
            (Some(known), _) if routine.is_none_or(|routine| routine == known.voice.routine) => Ok(known.voice),
            (_, Some(routine)) => {
                let voice = self.add_voice(pass.plan, routine)?;
                self.instance(pass.voice).children[child] = Some(Child { voice, own: None });
                Ok(voice)
            }
            (_, None) => Err(Diagnostic::error("this call is performed but was not initialised")
                .help("the init pass jumped over this line; jump over it during performance too")),
        }
    }

    fn exchange<'t>(
        &self,
        transfers: impl IntoIterator<Item = &'t Transfer>,
        inward: bool,
        [outer, inner]: [(Voice, Window, usize); 2],
        cx: &Context,
    ) -> Result {
        let frames = [self.frame(outer.0, outer.1), self.frame(inner.0, inner.1)];
        let outer = Side { frame: &frames[0], window: outer.1, ksmps: outer.2 };
        let inner = Side { frame: &frames[1], window: inner.1, ksmps: inner.2 };
        transfers.into_iter().try_for_each(|one| match inward {
            true => transfer(one.of, (inner, one.inner), (outer, one.outer), cx),
            false => transfer(one.of, (outer, one.outer), (inner, one.inner), cx),
        })
    }

    /// The long code of a voice whose own `ksmps` is 1, if it has that and is not being watched.
    #[inline]
    pub fn by_sample<'p>(&mut self, plan: &'p Plan, voice: Voice, window: Window) -> Option<&'p BySample> {
        let suits = self.instance(voice).ksmps == 1 && window.samples > 1 && self.passes.watch.is_none();
        plan.routines[voice.routine].by_sample.as_ref().filter(|_| suits)
    }

    /// Runs it over the caller's period.
    pub fn run_by_sample(&mut self, pass: Pass, window: Window, cx: &Context) -> Outcome {
        let cx = Context {
            ksmps: 1,
            kr: cx.sr,
            skip: 0,
            samples: window.samples,
            position: cx.position + window.skip,
            ..*cx
        };
        self.run(pass, 0, pass.code.ops.len(), samples_of(window), &cx).map_err(|halt| match halt {
            Halt::Failed(error, _) => error.into(),
            other => other,
        })
    }

    /// As `exchange`, for all the samples of a period. A control that comes out keeps its last value.
    fn exchange_runs<const INWARD: bool>(
        &self,
        transfers: &[Transfer],
        buffers: &[(Slot, Slot)],
        [caller, callee]: [Voice; 2],
        window: Window,
        cx: &Context,
    ) {
        let (outer, inner) = (self.frame(caller, window), self.frame(callee, samples_of(window)));
        for one in transfers {
            let buffer = buffers.iter().find(|(home, _)| *home == one.inner).map(|(_, buffer)| inner.run(*buffer));
            let own = || buffer.unwrap_or_else(|| inner.stretch(one.inner, 1));
            match (INWARD, one.of.is_object()) {
                (true, true) => copy_object(&inner, one.inner, &outer, one.outer),
                (false, true) => copy_object(&outer, one.outer, &inner, one.inner),
                (true, false) => copy_signal(cx.simd, own(), outer.signal(one.outer)),
                (false, false) => {
                    let (to, from) = (outer.run(one.outer), own());
                    copy_signal(cx.simd, to, Signal::new(&from[from.len().saturating_sub(to.len())..]));
                }
            }
        }
    }

    pub fn invoke(&mut self, pass: Pass, call: &Invoke, span: Span, window: Window, cx: &Context) -> Outcome {
        let init = pass.kind.initialises();
        let voice = self.child(pass, call.child, init.then_some(call.routine), cx)?;
        self.depth += 1;
        let outcome = if init {
            self.init_callee(pass, call, voice, window, cx)
        } else {
            self.perform_callee(pass, call, voice, window, cx)
        };
        self.depth -= 1;
        outcome.map_err(|halt| match halt {
            Halt::Failed(error, _) if error.span.is_some() && error.related.len() < InlinedCalls::MAX_SHOWN => {
                error.related(span, "called here").into()
            }
            other => other,
        })
    }

    fn init_callee(&mut self, pass: Pass, call: &Invoke, voice: Voice, window: Window, cx: &Context) -> Outcome {
        self.exchange(&call.inputs, true, [(pass.voice, window, cx.ksmps), (voice, window, cx.ksmps)], cx)?;
        self.init(pass.plan, voice, window.period, cx)?;
        let ksmps = self.instance(voice).ksmps;
        let first = Window { samples: ksmps, ..window };
        Ok(self.exchange(&call.outputs, false, [(pass.voice, first, cx.ksmps), (voice, first, ksmps)], cx)?)
    }

    fn perform_callee(&mut self, pass: Pass, call: &Invoke, voice: Voice, window: Window, cx: &Context) -> Outcome {
        let (code, ksmps) = (&pass.plan.routines[voice.routine].plain, self.instance(voice).ksmps);
        if let Some(by_sample) = self.by_sample(pass.plan, voice, window).filter(|_| ksmps < cx.ksmps) {
            self.exchange_runs::<true>(&call.inputs, &by_sample.inputs, [pass.voice, voice], window, cx);
            self.run_by_sample(Pass { voice, code: &by_sample.code, kind: PassKind::Perform, ..pass }, window, cx)?;
            self.exchange_runs::<false>(&call.outputs, &by_sample.outputs, [pass.voice, voice], window, cx);
            return Ok(());
        }
        let mut once = |outer: Window, inner: Window, inner_cx: &Context| {
            let sides = [(pass.voice, outer, cx.ksmps), (voice, inner, ksmps)];
            self.exchange(&call.inputs, true, sides, cx)?;
            self.run(Pass { voice, code, ..pass }, 0, code.ops.len(), inner, inner_cx)?;
            // All but audio comes out once, at the end of the caller's period.
            let is_last = outer.skip + outer.samples == window.skip + window.samples;
            let due = call.outputs.iter().filter(|output| is_last || output.of.rate() == Some(Rate::Audio));
            Ok(self.exchange(due, false, sides, cx)?)
        };
        if ksmps == cx.ksmps {
            return once(window, window, cx);
        }
        slices(window, ksmps, cx).try_for_each(|(outer, inner, cx)| once(outer, inner, &cx))
    }

    pub fn subinstrument(&mut self, pass: Pass, call: &Subinstrument, window: Window, cx: &Context) -> Outcome {
        let (outputs, inputs) = call.site.slots.split_at(call.site.outputs);
        let mut fields = None;
        if pass.kind.initialises() {
            let frame = self.frame(pass.voice, window);
            let field = |&slot: &Slot| {
                if slot.is_object() { cx.world.field_of(&frame.object(slot).borrow().text) } else { frame.get(slot) }
            };
            let first = field(&inputs[0]);
            let p1 = cx.world.text_of(first).map_or(Ok(first), |name| cx.instrument_named(&name))?;
            fields = Some([p1, cx.p(2), cx.p(3)].into_iter().chain(inputs[1..].iter().map(field)).collect::<Vec<_>>());
        }
        let routine = fields.as_ref().map(|fields| {
            let missing = || Diagnostic::error(format!("`subinstr`: there is no instrument {}", fields[0]));
            pass.plan.program.instruments.get(&(fields[0] as u32)).copied().ok_or_else(missing)
        });
        let voice = self.child(pass, call.child, routine.transpose()?, cx)?;
        let header = cx.header();
        let taken = self.instance(pass.voice).children[call.child].as_mut().and_then(|child| child.own.take());
        let mut own = taken.unwrap_or_else(|| Box::new((Note::default(), Bus::new(header.channels, header.ksmps))));
        own.0.releasing.set(cx.releasing());

        self.depth += 1;
        let outcome = match fields {
            Some(fields) => {
                (*own.0.fields.get_mut(), own.0.start, own.0.tied) = (fields, cx.note.start, cx.note.tied);
                own.0.turned_off.set(false);
                let outcome = self.init(pass.plan, voice, window.period, &Context { note: &own.0, bus: &own.1, ..*cx });
                cx.note.extra.set(cx.note.extra.get().max(own.0.extra.take()));
                outcome
            }
            None => {
                own.1.channels().flatten().for_each(|sample| sample.set(0.0));
                let cx = Context { note: &own.0, bus: &own.1, ..*cx };
                let outcome = if own.0.turned_off.get() { Ok(()) } else { self.perform(pass.plan, voice, window, &cx) };
                let frame = self.frame(pass.voice, window);
                for (channel, &slot) in outputs.iter().enumerate() {
                    let heard = cx.output(channel);
                    crate::dsp::block::fill(frame.run(slot), |n| heard.map_or(0.0, |heard| heard[n].get()));
                }
                outcome.or_else(|halt| if matches!(halt, Halt::Stopped) { Ok(()) } else { Err(halt) })
            }
        };
        self.depth -= 1;
        if let Some(child) = &mut self.instance(pass.voice).children[call.child] {
            child.own = Some(own);
        }
        outcome
    }
}
