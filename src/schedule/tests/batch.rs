use super::*;

#[test]
fn a_bad_number_is_refused_with_its_place() {
    for value in [-1.0, f64::NAN, f64::INFINITY, 1e31] {
        for cell in [(value, 1.0), (1.0, value)] {
            let error = Batch::new([[(1.0, 1.0); 3], [(1.0, 1.0), (1.0, 1.0), cell]]).unwrap_err();
            assert!(error.to_string().starts_with("job 1, stage 2: "), "{error}");
        }
        let error = Batch::new([[(1.0, 1.0)]])
            .unwrap()
            .with_limit(value)
            .unwrap_err();
        assert!(matches!(error, InputError::Limit { .. }));
    }
}

#[test]
fn uneven_or_endless_batches_are_refused() {
    let uneven = Batch::new([vec![(1.0, 0.0); 2], vec![(1.0, 0.0); 3]]).unwrap_err();
    assert_eq!(
        uneven,
        InputError::UnevenStages {
            job: 1,
            found: 3,
            expected: 2
        }
    );
    let endless_jobs = Batch::new(std::iter::repeat([(1.0, 0.0)]));
    assert_eq!(endless_jobs.unwrap_err(), InputError::Size);
    let endless_stages = Batch::new([std::iter::repeat((1.0, 0.0))]);
    assert_eq!(endless_stages.unwrap_err(), InputError::Size);
    assert_eq!(Batch::new([[]]).unwrap_err(), InputError::Size);
}

#[test]
fn only_a_whole_order_is_evaluated() {
    let batch = Batch::new([[(3.0, 0.0)], [(1.0, 0.0)]]).unwrap();
    let evaluate = |order: &[usize]| Solver::default().evaluate(&batch, order).map(|o| o.mean);
    assert_eq!(evaluate(&[0, 1]), Ok(7.0));
    for order in [&[0][..], &[0, 0], &[0, 2], &[0, 1, 1]] {
        assert_eq!(evaluate(order), Err(InputError::Order { jobs: 2 }));
    }
}
