//! The stable codes. Each has a section in `docs/diagnostics.md`, which `msd explain` prints.

macro_rules! codes {
    (errors { $($error:ident $error_name:literal)* } warnings { $($warning:ident $warning_name:literal)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code { $($error,)* $($warning,)* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$error,)* $(Code::$warning,)*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$error => $error_name,)* $(Code::$warning => $warning_name,)* }
            }

            pub fn is_warning(self) -> bool {
                matches!(self, $(Code::$warning)|*)
            }
        }
    };
}

codes! {
    errors {
        Syntax "syntax"
        UnclosedBracket "unclosed-bracket"
        MissingOperator "missing-operator"
        DerivativeNotation "derivative-notation"
        BareAssignment "bare-assignment"
        SecondDerivative "second-derivative"
        DecimalComma "decimal-comma"
        CommentStyle "comment-style"
        UnknownKeyword "unknown-keyword"
        MissingEquals "missing-equals"
        IncompleteIf "incomplete-if"
        ReservedName "reserved-name"
        Misplaced "misplaced"
        UnknownName "unknown-name"
        DeclaredTwice "declared-twice"
        Cycle "cycle"
        LetMissingInMode "let-missing-in-mode"
        NotConstant "not-constant"
        WrongKind "wrong-kind"
        ArgumentCount "argument-count"
        BadIndex "bad-index"
        SizeMismatch "size-mismatch"
        TruthValue "truth-value"
        MissingRate "missing-rate"
        TwoRates "two-rates"
        NoState "no-state"
        NoCost "no-cost"
        BadHorizon "bad-horizon"
        SingleMode "single-mode"
        NotFinite "not-finite"
        UnknownMode "unknown-mode"
        BadValue "bad-value"
        EmptyBounds "empty-bounds"
        FinalInput "final-input"
        FreeNotAllowed "free-not-allowed"
        BadRequirement "bad-requirement"
        ContradictoryRules "contradictory-rules"
        BadSetting "bad-setting"
        BadTable "bad-table"
        UnknownColumn "unknown-column"
        BadData "bad-data"
        AmbiguousData "ambiguous-data"
        MissingTimeUnit "missing-time-unit"
        BadStart "bad-start"
        BadSchedule "bad-schedule"
        File "file"
        TooLarge "too-large"
        Unsupported "unsupported"
        Fault "fault"
        Diverges "diverges"
        Stiff "stiff"
        RequirementBroken "requirement-broken"
        RuleBroken "rule-broken"
        BalanceBroken "balance-broken"
        Unbounded "unbounded"
    }
    warnings {
        Unused "unused"
        SameModes "same-modes"
        CostUnaffected "cost-unaffected"
        StateJump "state-jump"
        ShortTable "short-table"
        DoubtfulData "doubtful-data"
        GapNotReached "gap-not-reached"
        Sensitive "sensitive"
        OnBound "on-bound"
    }
}
