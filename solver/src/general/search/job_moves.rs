//! Moves of whole jobs, in a plan that lists each job's operations together.

use std::ops::Range;

use super::plan_editor::PlanEditor;
use crate::sampling::stream::RandomStream;

/// Changes the editor's trial, and returns the stretch that changed.
pub fn propose(editor: &mut PlanEditor, random: &mut RandomStream) -> Option<Range<usize>> {
    let model = editor.model;
    let (first, end) = (model.locked.len(), editor.current.len());
    let job_at = |place: usize| {
        let free = &model.job_of(editor.current[place].operation).free;
        editor.place(free.start)..editor.place(free.start) + free.len()
    };
    let is_movable = |place: usize| editor.is_movable[editor.current[place].operation as usize];
    let type_at = |place: usize| model.operation(editor.current[place].operation).job_type;

    let chosen = editor.candidates[random.below(editor.candidates.len())];
    let mut own = job_at(editor.place(chosen as usize));
    let length = own.len();
    let kind = random.below(8);
    if kind == 0 {
        // Neighbours of the same type go along, so that the move adds no changeover between them.
        let job_type = type_at(own.start);
        let joins = |place: usize| type_at(place) == job_type && is_movable(place);
        while own.start > first && joins(own.start - 1) {
            own.start = job_at(own.start - 1).start;
        }
        while own.end < end && joins(own.end) {
            own.end = job_at(own.end).end;
        }
    }
    let is_later = random.coin();
    let room = if is_later {
        end - own.end
    } else {
        own.start - first
    };
    if room == 0 {
        return None;
    }
    let distance =
        (random.distance(room.div_ceil(length)) * length - random.below(length)).min(room);
    let other = job_at(if is_later {
        own.end + distance - 1
    } else {
        own.start - distance
    });
    let swaps = kind >= 5 && is_movable(other.start);
    let changed = own.start.min(other.start)..own.end.max(other.end);
    let stretch = &mut editor.trial[changed.clone()];
    let between = stretch.len() - own.len();
    if is_later {
        stretch.rotate_left(own.len());
        if swaps {
            stretch[..between].rotate_right(other.len());
        }
    } else {
        stretch.rotate_right(own.len());
        if swaps {
            stretch[own.len()..].rotate_left(other.len());
        }
    }
    Some(changed)
}
