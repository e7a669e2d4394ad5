use super::Variants;
use crate::{
    DotStore, ReplicaId,
    catalog::nested::EWFlag,
    causal::{Dot, Ledger, ReadStep, Run, WriteStep},
    traits::Defaults,
};

/// The writes to one variant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Choice<E> {
    /// The write that chose the variant. Without it, what is here is an edit that outlived the choice.
    pub(super) chosen: EWFlag,
    /// `None` only until the first write, which says which variant this is.
    pub(super) fields: Option<E>,
}

impl<E: Variants> Choice<E> {
    pub(super) fn fields_of(&mut self, rank: usize) -> &mut E {
        self.fields.get_or_insert_with(|| E::__blank(rank))
    }

    fn read(&self, step: &mut ReadStep<'_>) {
        if let Some(fields) = &self.fields {
            fields.__read(fields, step);
        }
    }

    /// Takes `step` with the flag, and then with each field.
    fn write(&mut self, source: &Self, mut step: WriteStep<'_>) {
        step.take(&mut self.chosen, &source.chosen);
        if let Some(theirs) = &source.fields {
            self.fields_of(theirs.__rank()).__write(theirs, &mut step);
        }
    }

    fn made_from(source: &Self, step: WriteStep<'_>) -> Self {
        let mut made = Self::blank();
        made.write(source, step);
        made
    }
}

impl<E: Variants> DotStore for Choice<E> {
    type Edit<'a>
        = ()
    where
        E: 'a;

    fn blank() -> Self {
        Self {
            chosen: EWFlag::new(),
            fields: None,
        }
    }

    fn is_blank(&self) -> bool {
        self.__any_dot().is_none()
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    fn __draft(&self) -> Self {
        Self::made_from(self, WriteStep::Draft)
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.chosen.__for_each_run(visit);
        self.read(&mut ReadStep::ForEachRun(visit));
    }

    fn __any_dot(&self) -> Option<Dot> {
        let mut found = self.chosen.__any_dot();
        self.read(&mut ReadStep::AnyDot(&mut found));
        found
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        // The step reads no source, but `write` needs one of this variant to pair the fields with.
        let unused = Self {
            chosen: EWFlag::new(),
            fields: self.fields.as_ref().map(|mine| E::__blank(mine.__rank())),
        };
        let found = &mut 0;
        self.write(&unused, WriteStep::RemoveRun { run, found });
        *found
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let found = &mut 0;
        self.write(source, WriteStep::CopyRun { run, found });
        *found
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        self.chosen.__unmatched(&other.chosen, visit);
        match (&self.fields, &other.fields) {
            (Some(mine), Some(theirs)) => mine.__read(theirs, &mut ReadStep::Unmatched(visit)),
            _ => self.read(&mut ReadStep::ForEachRun(visit)),
        }
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let is_found = &mut false;
        self.write(
            source,
            WriteStep::Revive {
                dot,
                name,
                is_found,
            },
        );
        *is_found
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        Self::made_from(self, WriteStep::Rewrite { me, ledger })
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        E::__check_defaults(defaults);
        false
    }
}

/// A pair of the flag and the enum, whose own encoding names the variant.
#[cfg(feature = "serde")]
impl<E: serde::Serialize> serde::Serialize for Choice<E> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let fields = (self.fields.as_ref()).expect("a map holds no blank value");
        (&self.chosen, fields).serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, E: serde::Deserialize<'de>> serde::Deserialize<'de> for Choice<E> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (chosen, fields) = <(EWFlag, E)>::deserialize(deserializer)?;
        let fields = Some(fields);
        Ok(Self { chosen, fields })
    }
}
